"""A client of the panel, and what a vehicle tells it."""

import http.client
import json
from urllib.parse import urlsplit

from distance_keeping.samples import WallEstimate


def estimate(t, distance=1.25, angle=0.1):
    return WallEstimate(t, distance, angle, 0.0, 0.0, 1e-4, 1e-4, 1e-4, 1e-4)


class Client:
    def __init__(self, url):
        self.address = urlsplit(url)
        self.token = {"Authorization": f"Bearer {url.partition('#token=')[2]}"}

    def ask(self, path, body=None, headers=None):
        """The status and the body of the answer."""
        connection = http.client.HTTPConnection(self.address.netloc, timeout=60)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def state(self):
        return json.loads(self.ask("/state")[1])

    def command(self, action, headers=None, **fields):
        body = json.dumps({"action": action, **fields})
        return self.ask("/command", body, self.token | (headers or {}))[0]
