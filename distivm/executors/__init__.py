"""Where draws and passes run: on threads or on Ray, behind the interface of executor.py.

The whole cluster path is in two files: ray_tasks.py has the tasks, and on_ray.py submits them.
"""
