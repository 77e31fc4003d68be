"""Runs amqtt, with the same log line for a subscription as Mosquitto. Its argument is the configuration as JSON."""

import asyncio
import json
import sys

from amqtt.broker import Broker
from amqtt.plugins.base import BasePlugin


class SubscriptionLog(BasePlugin):
    async def on_broker_client_subscribed(self, *, client_id, topic, qos):
        print(client_id, qos, topic, flush=True)


async def serve(configuration):
    configuration["plugins"]["__main__.SubscriptionLog"] = {}
    await Broker(configuration).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(json.loads(sys.argv[1])))
