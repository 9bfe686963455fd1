"""Job requests, and a plan for one, that come with the package."""

from pathlib import Path

FACTORY = Path(__file__).with_name("factory.json")
MUNICH = Path(__file__).with_name("munich.json")
MUNICH_5G = Path(__file__).with_name("munich_5g.json")
RUNNING_FACTORY = Path(__file__).with_name("running_factory.json")
TEN_DEVICES = Path(__file__).with_name("ten_devices.json")
TWO_DEVICES = Path(__file__).with_name("two_devices.json")
TWO_DEVICES_PLAN = Path(__file__).with_name("two_devices_plan.json")
