import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.StreamWriteFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Properties;
import java.util.Scanner;
import java.util.Set;
import java.util.concurrent.CountDownLatch;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.DatumReader;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.util.Utf8;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;
import redis.clients.jedis.Jedis;

/**
 * Kafka Streams doing the service's job on one thread: a counter for each edge in a cached, logged store, and the lists
 * of changed sources written to Redis in bulk. Reads one job a line, as JSON, so that later jobs find the JVM warm.
 */
public final class StreamsPeer {
    static final double THRESHOLD = 0.9;
    static final int TOP = 200;
    static final int KEYS_A_CALL = 1000;
    static final double DUTY = 0.05; // The share of its time that the service's publisher takes while far behind.
    static final JsonFactory JSON = JsonFactory.builder().enable(StreamWriteFeature.USE_FAST_DOUBLE_WRITER).build();

    final JsonNode job;
    final long events;
    final byte[] prefix;
    final Jedis redis;
    final DatumReader<GenericRecord> reader;
    final List<Count> tasks = new ArrayList<>();
    final CountDownLatch finished = new CountDownLatch(1);
    BinaryDecoder decoder;
    GenericRecord event;
    long seen;

    public static void main(String[] args) throws Exception {
        for (Scanner jobs = new Scanner(System.in); jobs.hasNextLine(); ) {
            new StreamsPeer(new ObjectMapper().readTree(jobs.nextLine())).run();
            System.gc();
            mark("done");
        }
    }

    @SuppressWarnings("unchecked")
    StreamsPeer(JsonNode job) {
        this.job = job;
        events = job.get("events").asLong();
        prefix = job.get("prefix").asText().getBytes(StandardCharsets.UTF_8);
        redis = new Jedis(URI.create(job.get("redis").asText()), 60_000);
        Schema schema = new Schema.Parser().parse(job.get("schema").toString());
        reader = new GenericData().setFastReaderEnabled(true).createDatumReader(schema);
    }

    void run() throws InterruptedException {
        StreamsBuilder builder = new StreamsBuilder();
        boolean rocks = job.get("store").asText().equals("rocksdb");
        var store = rocks ? Stores.persistentKeyValueStore("edges") : Stores.inMemoryKeyValueStore("edges");
        builder.addStateStore(Stores.keyValueStoreBuilder(store, Serdes.ByteArray(), Serdes.Double()).withCachingEnabled());
        KStream<byte[], byte[]> stream = builder.stream(job.get("topic").asText());
        if (job.get("repartition").asBoolean()) {
            stream = stream.map((user, value) -> KeyValue.pair(bytes(decode(value).get(0)), value)).repartition();
        }
        stream.process(Count::new, "edges");

        try (KafkaStreams streams = new KafkaStreams(builder.build(), settings()); redis) {
            streams.setUncaughtExceptionHandler(error -> {
                error.printStackTrace();
                Runtime.getRuntime().halt(1);
                return null;
            });
            streams.start();
            finished.await();
        }
    }

    Properties settings() {
        Properties settings = new Properties();
        settings.put("application.id", job.get("consumer").get("group.id").asText());
        settings.put("bootstrap.servers", job.get("consumer").get("bootstrap.servers").asText());
        settings.put("state.dir", job.get("folder").asText());
        settings.put("default.key.serde", Serdes.ByteArraySerde.class);
        settings.put("default.value.serde", Serdes.ByteArraySerde.class);
        settings.put("num.stream.threads", 1);
        settings.put("processing.guarantee", "at_least_once");
        settings.put("commit.interval.ms", 30_000);
        settings.put("statestore.cache.max.bytes", 1L << 30);
        settings.put("poll.ms", 10);
        settings.put("buffered.records.per.partition", 10_000);
        settings.put("consumer.max.poll.records", 5000);
        settings.put("consumer.fetch.max.wait.ms", 10);
        settings.put("producer.linger.ms", 50);
        settings.put("producer.batch.size", 256 << 10);
        settings.put("producer.compression.type", "lz4");
        return settings;
    }

    GenericRecord decode(byte[] value) {
        if (event == null) {
            mark("started");
        }
        try {
            decoder = DecoderFactory.get().binaryDecoder(value, 10, value.length - 10, decoder);
            return event = reader.read(event, decoder);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    /** An edge's key is its source, a zero byte and its destination, so that a prefix scan finds a source's edges. */
    final class Count implements Processor<byte[], byte[], Void, Void> {
        final Set<Bytes> changed = new HashSet<>();
        KeyValueStore<byte[], Double> edges;
        long due;

        @Override
        public void init(ProcessorContext<Void, Void> context) {
            edges = context.getStateStore("edges");
            tasks.add(this);
            context.schedule(Duration.ofMillis(10), PunctuationType.WALL_CLOCK_TIME, now -> publishIfDue());
        }

        @Override
        public void process(Record<byte[], byte[]> record) {
            GenericRecord transition = decode(record.value());
            byte[] src = record.key();
            Utf8 dst = (Utf8) transition.get(1);
            byte[] edge = Arrays.copyOf(src, src.length + 1 + dst.getByteLength());
            System.arraycopy(dst.getBytes(), 0, edge, src.length + 1, dst.getByteLength());
            Double count = edges.get(edge);
            edges.put(edge, (count == null ? 0 : count) + (Double) transition.get(2));
            changed.add(Bytes.wrap(src));
            seen++;
        }

        void publishIfDue() {
            long began = System.currentTimeMillis();
            if (due == 0) {
                due = began + 1000;
            }
            if (began >= due || seen == events) {
                publish();
                due = began + Math.max(1000, (long) ((System.currentTimeMillis() - began) * tasks.size() / DUTY));
            }
            if (seen == events && finished.getCount() > 0 && tasks.stream().allMatch(task -> task.changed.isEmpty())) {
                mark("finished");
                finished.countDown();
            }
        }

        void publish() {
            List<byte[]> arguments = new ArrayList<>();
            int left = changed.size();
            for (Bytes src : changed.stream().sorted().toList()) { // In the store's order, for its caches.
                byte[] key = Arrays.copyOf(prefix, prefix.length + src.get().length);
                System.arraycopy(src.get(), 0, key, prefix.length, src.get().length);
                arguments.add(key);
                arguments.add(document(src.get()));
                if (--left % KEYS_A_CALL == 0) {
                    redis.mset(arguments.toArray(new byte[0][]));
                    arguments.clear();
                }
            }
            changed.clear();
        }

        byte[] document(byte[] src) {
            int skip = src.length + 1;
            List<KeyValue<byte[], Double>> found = new ArrayList<>();
            try (var scan = edges.prefixScan(Arrays.copyOf(src, skip), Serdes.ByteArray().serializer())) {
                scan.forEachRemaining(found::add);
            }
            found.sort(Comparator.comparingDouble(edge -> -edge.value));
            double total = 0;
            for (var edge : found) {
                total += edge.value;
            }
            ByteArrayOutputStream out = new ByteArrayOutputStream(256);
            try (JsonGenerator json = JSON.createGenerator(out)) {
                json.writeStartObject();
                json.writeNumberField("total", total);
                json.writeArrayFieldStart("items");
                int listed = 0;
                for (double missing = total * (THRESHOLD - 1e-12); missing > 0 && listed < TOP; ) {
                    var edge = found.get(listed++);
                    json.writeStartObject();
                    json.writeFieldName("id");
                    json.writeUTF8String(edge.key, skip, edge.key.length - skip);
                    json.writeNumberField("p", edge.value / total);
                    json.writeNumberField("count", edge.value);
                    json.writeEndObject();
                    missing -= edge.value;
                }
                json.writeEndArray();
                json.writeBooleanField("complete", listed == found.size());
                json.writeNumberField("updated_ms", System.currentTimeMillis());
                json.writeEndObject();
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
            return out.toByteArray();
        }
    }

    static byte[] bytes(Object text) {
        return Arrays.copyOf(((Utf8) text).getBytes(), ((Utf8) text).getByteLength());
    }

    static void mark(String word) {
        System.out.println("clock: " + word);
    }
}
