import logging
import threading
from contextlib import contextmanager

import pytest

from distivm.files import uploads


@contextmanager
def serving(application):
    """Give the address of a WSGI application on loopback."""
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()


@pytest.fixture
def rules():
    """Functions that see each request to the mock S3 first. One that returns True denies it."""
    return []


@pytest.fixture
def bucket(monkeypatch, rules):
    """An S3 client, and the endpoint of a mock service on loopback with the bucket `graphs`."""
    import boto3
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug import Request, Response

    uploads.probe.cache_clear()
    service = DomainDispatcherApplication(create_backend_app)

    @Request.application
    def guarded(request):
        if any(rule(request) for rule in rules):
            request.get_data()
            return Response("<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>", 403)
        return service

    with serving(guarded) as endpoint:
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        client.create_bucket(Bucket="graphs")
        yield client, endpoint
        rules.clear()
        for entry in client.list_objects_v2(Bucket="graphs").get("Contents", []):  # moto's state outlives it
            client.delete_object(Bucket="graphs", Key=entry["Key"])
        for entry in client.list_multipart_uploads(Bucket="graphs").get("Uploads", []):
            client.abort_multipart_upload(Bucket="graphs", Key=entry["Key"], UploadId=entry["UploadId"])
