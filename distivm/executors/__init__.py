"""Where draws and passes run: on threads or on a cluster, behind the interface of executor.py.

On a cluster, dispatch.py shares work out among the machines of fleet.py, and reduction.py adds up
their tallies. They know a cluster only through cluster.py, which ray_cluster.py provides on Ray.
"""
