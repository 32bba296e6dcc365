"""Where draws and passes run: on threads or on a cluster, behind the interface of executor.py.

On a cluster, dispatch.py shares a draw out among the machines of fleet.py, and reduction.py adds up their
tallies. Each range of nodes has one of owners.py, which keeps its shards and does its range_work.py.
They know a cluster only through cluster.py, which ray_cluster.py provides on Ray.
"""
