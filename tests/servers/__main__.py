"""`make services`: a real Kafka and a real Redis for manual work, until Ctrl-C."""

import contextlib
import signal
import tempfile

from . import KafkaCluster, Redis

signal.signal(signal.SIGTERM, signal.default_int_handler)
with (
    contextlib.suppress(KeyboardInterrupt),
    tempfile.TemporaryDirectory(prefix="mcprioq-services-") as folder,
    KafkaCluster(folder) as kafka,
    Redis(folder) as redis,
):
    print("# Kafka and Redis are up until Ctrl-C. In another shell:")
    print(f"export MCPRIOQ_BROKERS={kafka.brokers} MCPRIOQ_REDIS={redis.url}")
    print(f"export MCPRIOQ_TEST_BROKERS={kafka.brokers}  # Spares pytest a Kafka of its own.", flush=True)
    signal.pause()
