import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.SYNC;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.IOException;
import java.net.URLEncoder;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/**
 * Books a clearing firm's confirmations exactly once.
 *
 * <p>Two things make it so. It reads only committed records, so it never sees a worker's abandoned attempt.
 * And its position is kept in the very write that books a message, here a line of booked.tsv, so that no
 * crash can fall between the two. With a database, store the offset in the booking's transaction.
 */
public final class ConfirmationConsumer {
    private final Path folder;
    private final Path journal;

    private ConfirmationConsumer(Path folder) throws IOException {
        this.folder = Files.createDirectories(folder);
        this.journal = folder.resolve("booked.tsv");
    }

    public static void main(String[] arguments) throws IOException {
        boolean follow = arguments.length == 4 && arguments[3].equals("--follow");
        if (arguments.length != 3 && !follow) {
            System.err.println("Usage: ConfirmationConsumer CLIENT.properties TOPIC FOLDER [--follow]");
            System.exit(2);
        }
        Properties settings = new Properties();
        try (var file = Files.newBufferedReader(Path.of(arguments[0]))) {
            settings.load(file);
        }
        settings.put(ConsumerConfig.ISOLATION_LEVEL_CONFIG, "read_committed"); // Java's default is not
        settings.put(ConsumerConfig.ENABLE_AUTO_COMMIT_CONFIG, "false");
        settings.put(ConsumerConfig.AUTO_OFFSET_RESET_CONFIG, "none"); // fail rather than skip deleted records
        var bytes = new ByteArrayDeserializer();
        try (var consumer = new KafkaConsumer<>(settings, bytes, bytes)) {
            int booked = new ConfirmationConsumer(Path.of(arguments[2])).read(consumer, arguments[1], follow);
            System.out.println("Booked " + booked + " confirmations.");
        }
    }

    private int read(KafkaConsumer<byte[], byte[]> consumer, String topic, boolean follow) throws IOException {
        List<TopicPartition> partitions = consumer.partitionsFor(topic).stream()
                .map(info -> new TopicPartition(topic, info.partition()))
                .toList();
        if (partitions.isEmpty()) {
            throw new IOException("There is no topic " + topic + " yet.");
        }
        Map<Integer, Long> next = nextOffsets();
        consumer.assign(partitions);
        partitions.forEach(partition -> consumer.seek(partition, next.getOrDefault(partition.partition(), 0L)));
        Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
        int booked = 0;
        // Transaction markers use offsets too, so compare positions: the last offset is never a record.
        while (follow || partitions.stream().anyMatch(each -> consumer.position(each) < ends.get(each))) {
            for (ConsumerRecord<byte[], byte[]> record : consumer.poll(Duration.ofMillis(200))) {
                book(record);
                booked++;
            }
        }
        return booked;
    }

    private void book(ConsumerRecord<byte[], byte[]> record) throws IOException {
        String id = header(record, "message-id");
        // Writing the file again after a crash is harmless. Only the journal's line says it is booked.
        Files.write(folder.resolve(id + ".xml"), record.value(), CREATE, WRITE, TRUNCATE_EXISTING, SYNC);
        String line = String.join("\t", "" + record.partition(), "" + record.offset(), id,
                header(record, "status"), header(record, "trade-id"), header(record, "original-trade-id"));
        Files.writeString(journal, line + "\n", CREATE, APPEND, SYNC);
    }

    /** Where each partition resumes. A line that a crash cut short is removed. */
    private Map<Integer, Long> nextOffsets() throws IOException {
        Map<Integer, Long> next = new HashMap<>();
        if (Files.exists(journal)) {
            String text = Files.readString(journal);
            String whole = text.substring(0, text.lastIndexOf('\n') + 1);
            try (FileChannel file = FileChannel.open(journal, WRITE)) {
                file.truncate(whole.length());
            }
            whole.lines()
                    .map(line -> line.split("\t"))
                    .forEach(fields -> next.put(Integer.parseInt(fields[0]), Long.parseLong(fields[1]) + 1));
        }
        return next;
    }

    /** Escaped to ASCII, so that any id is safe in a file's name and in a line. */
    private static String header(ConsumerRecord<byte[], byte[]> record, String name) {
        return URLEncoder.encode(new String(record.headers().lastHeader(name).value(), UTF_8), UTF_8);
    }
}
