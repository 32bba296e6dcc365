"""Where draws and passes run: on threads or on Ray, behind the interface of executor.py.

On a cluster, read ray_tasks.py, which has the tasks, and on_ray.py, which submits them. The other files
serve these two: ray_draws.py sizes a draw's tasks, ray_cluster.py keeps track of the machines, and
ray_connection.py starts or joins Ray.
"""
