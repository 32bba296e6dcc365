import pytest


@pytest.fixture
def bucket(monkeypatch):
    """An S3 client, and the endpoint of a mock service on loopback with the bucket `graphs`."""
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
    client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
    client.create_bucket(Bucket="graphs")
    yield client, endpoint
    for entry in client.list_objects_v2(Bucket="graphs").get("Contents", []):  # moto's state outlives it
        client.delete_object(Bucket="graphs", Key=entry["Key"])
    server.stop()
