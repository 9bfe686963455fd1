"""Prints the OpenAPI document of a gateway with the default limits and no keys, for `make spec`."""

import json

from fran_service.api.app import new_app
from fran_service.keys import Keyring
from fran_service.settings import Settings
from fran_service.store.gateway import GatewayStore

if __name__ == "__main__":
    defaults = Settings.model_construct()  # without the environment's
    never_connected = GatewayStore("redis://127.0.0.1", defaults)
    print(json.dumps(new_app(never_connected, defaults, Keyring([])).openapi(), indent=2))
