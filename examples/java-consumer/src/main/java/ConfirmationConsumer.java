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
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/**
 * Books a clearing firm's messages exactly once and in whole groups, and checks each night.
 *
 * <p>Two things make it exactly once. It reads only committed records, so it never sees a worker's abandoned
 * attempt. And its position is kept in the very write that books a group, here some lines of booked.tsv, so
 * that no crash can fall between the two. With a database, store the offset in the booking's transaction.
 */
public final class ConfirmationConsumer {
    public static void main(String[] arguments) throws IOException {
        List<String> flags = List.of(arguments).subList(Math.min(3, arguments.length), arguments.length);
        if (arguments.length < 3 || !Set.of("--follow", "--rehearsal").containsAll(flags)) {
            System.err.println("Usage: ConfirmationConsumer CLIENT.properties TOPIC FOLDER [--follow] [--rehearsal]");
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
        Book book = new Book(Path.of(arguments[2]), flags.contains("--rehearsal"));
        boolean isWhole;
        try (var consumer = new KafkaConsumer<>(settings, bytes, bytes)) {
            Map<TopicPartition, Long> positions = new HashMap<>();
            do {
                Set<String> known = consumer.listTopics().keySet();
                if (!known.contains(arguments[1]) && !known.contains(sibling(arguments[1], "nights"))) {
                    throw new IOException("There is no topic " + arguments[1] + " yet.");
                }
                // A closing record is read before its messages, so they are all there to be read.
                for (String kind : List.of("nights", "confirmations", "transfers")) {
                    if (known.contains(sibling(arguments[1], kind))) {
                        read(consumer, sibling(arguments[1], kind), kind, book, positions);
                    }
                }
                isWhole = book.checkNights();
            } while (flags.contains("--follow") && pause());
        }
        System.out.println("Booked " + book.booked + " confirmations.");
        if (!isWhole) {
            System.exit(1);
        }
    }

    private static String sibling(String topic, String kind) {
        return topic.replace(".confirmations.", "." + kind + ".");
    }

    private static boolean pause() {
        try {
            Thread.sleep(1000);
            return true;
        } catch (InterruptedException interrupted) {
            return false;
        }
    }

    private static void read(KafkaConsumer<byte[], byte[]> consumer, String topic, String kind, Book book,
            Map<TopicPartition, Long> positions) throws IOException {
        String prefix = kind.equals("confirmations") ? "" : kind + "-";
        List<TopicPartition> partitions = consumer.partitionsFor(topic).stream()
                .map(info -> new TopicPartition(topic, info.partition()))
                .toList();
        consumer.assign(partitions);
        for (TopicPartition each : partitions) {
            consumer.seek(each, positions.getOrDefault(each, book.next.getOrDefault(prefix + each.partition(), 0L)));
        }
        Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
        // Transaction markers use offsets too, so compare positions: the last offset is never a record.
        while (partitions.stream().anyMatch(each -> consumer.position(each) < ends.get(each))) {
            for (ConsumerRecord<byte[], byte[]> record : consumer.poll(Duration.ofMillis(200))) {
                Map<String, String> headers = new HashMap<>();
                record.headers().forEach(each ->
                        headers.put(each.key(), each.value() == null ? "" : new String(each.value(), UTF_8)));
                book.take(new Received(prefix + record.partition(), record.offset(), headers, record.value()));
            }
        }
        partitions.forEach(each -> positions.put(each, consumer.position(each)));
    }

    /** A message from either bus. */
    record Received(String partition, long offset, Map<String, String> headers, byte[] content) {
        /** Escaped to ASCII, so that any id is safe in a file's name and in a line. */
        String header(String name) {
            return URLEncoder.encode(headers.getOrDefault(name, ""), UTF_8);
        }
    }

    /** The firm's side of the contract, whatever the bus. A line of booked.tsv is a booked message. */
    static final class Book {
        private static final int ID = 2, CYCLE = 6, SHA256 = 7, LEFT_IN_GROUP = 8, RESUME = 9;
        final Map<String, Long> next = new HashMap<>();
        int booked;
        private final Path folder;
        private final Path journal;
        private final boolean takesRehearsals;
        private final Set<String> seen = new HashSet<>();
        private final Map<String, List<String>> digestsByCycle = new HashMap<>();
        private final Map<String, List<Received>> waiting = new LinkedHashMap<>();
        private final Map<Long, Received> closingRecords = new TreeMap<>();
        private final Set<String> said = new HashSet<>();

        /** The lines of a group that a crash cut short are removed. */
        Book(Path folder, boolean takesRehearsals) throws IOException {
            this.folder = Files.createDirectories(folder);
            this.journal = folder.resolve("booked.tsv");
            this.takesRehearsals = takesRehearsals;
            if (Files.exists(journal)) {
                String text = Files.readString(journal);
                List<String[]> group = new ArrayList<>();
                long length = 0, whole = 0;
                for (String line : text.substring(0, text.lastIndexOf('\n') + 1).lines().toList()) {
                    String[] fields = line.split("\t", -1);
                    group.add(fields);
                    length += line.length() + 1;
                    if (fields.length <= LEFT_IN_GROUP || fields[LEFT_IN_GROUP].equals("0")) {
                        group.forEach(this::remember);
                        group.clear();
                        whole = length;
                    }
                }
                try (FileChannel file = FileChannel.open(journal, WRITE)) {
                    file.truncate(whole);
                }
            }
        }

        void take(Received message) throws IOException {
            if (message.headers().containsKey("rehearsal") && !takesRehearsals) {
                throw new IOException(message.header("message-id") + " is of a rehearsal: add --rehearsal to take it.");
            }
            if (message.header("type").equals("closing_record")) {
                String name = "closing-" + message.header("business-date") + "-" + message.header("cycle") + ".json";
                Files.write(folder.resolve(name), message.content(), CREATE, WRITE, TRUNCATE_EXISTING, SYNC);
                closingRecords.put(Long.parseLong(message.header("cycle")), message);
            } else if (seen.add(message.header("message-id") + " " + sha256(message.content()))) {
                String name = message.headers().getOrDefault("group-id", message.header("message-id"));
                List<Received> group = waiting.computeIfAbsent(name, any -> new ArrayList<>());
                group.add(message);
                if (group.size() == Integer.parseInt(message.headers().getOrDefault("group-size", "1"))) {
                    book(waiting.remove(name));
                }
            }
        }

        boolean isWaiting() {
            return !waiting.isEmpty();
        }

        private void book(List<Received> group) throws IOException {
            Received last = group.get(group.size() - 1);
            // Other accounts' groups may have begun among this one's messages.
            long resume = waiting.values().stream().map(each -> each.get(0))
                    .filter(first -> first.partition().equals(last.partition()))
                    .mapToLong(Received::offset).min().orElse(last.offset() + 1);
            List<String[]> lines = new ArrayList<>();
            for (Received each : group) {
                // Writing a file again after a crash is harmless. Only the journal says that it is booked.
                Path file = folder.resolve(each.header("message-id") + ".xml");
                Files.write(file, each.content(), CREATE, WRITE, TRUNCATE_EXISTING, SYNC);
                lines.add(new String[] {each.partition(), "" + each.offset(), each.header("message-id"),
                    each.header("status"), each.header("trade-id"), each.header("original-trade-id"),
                    each.header("cycle"), sha256(each.content()), "" + (group.size() - lines.size() - 1), "" + resume});
            }
            String text = lines.stream().map(fields -> String.join("\t", fields) + "\n").collect(Collectors.joining());
            Files.writeString(journal, text, CREATE, APPEND, SYNC);
            lines.forEach(this::remember);
            booked += group.size();
        }

        /** An earlier version of this program wrote shorter lines, and knew nothing of groups. */
        private void remember(String[] fields) {
            if (fields.length <= RESUME) {
                next.put(fields[0], Long.parseLong(fields[1]) + 1);
                return;
            }
            next.put(fields[0], Long.parseLong(fields[RESUME]));
            seen.add(fields[ID] + " " + fields[SHA256]);
            digestsByCycle.computeIfAbsent(fields[CYCLE], any -> new ArrayList<>()).add(fields[SHA256]);
        }

        /** Prints what has changed. False if what is booked does not agree with a closing record. */
        boolean checkNights() {
            boolean isWhole = true;
            Set<String> unclosed = new HashSet<>(digestsByCycle.keySet());
            for (Received record : closingRecords.values()) {
                unclosed.remove(record.header("cycle"));
                List<String> digests = digestsByCycle.getOrDefault(record.header("cycle"), List.of());
                String lines = digests.stream().sorted().map(each -> each + "\n").collect(Collectors.joining());
                boolean agrees = sha256(lines.getBytes(UTF_8)).equals(record.header("digest"));
                say(record.header("business-date") + " cycle " + record.header("cycle") + " is "
                        + (agrees ? "complete" : "NOT complete") + ": " + digests.size() + " of "
                        + record.header("message-count") + " messages.");
                isWhole &= agrees;
            }
            unclosed.forEach(cycle -> say("No closing record of cycle " + cycle + " has come in this run."));
            return isWhole;
        }

        private void say(String line) {
            if (said.add(line)) {
                System.out.println(line);
            }
        }

        private static String sha256(byte[] content) {
            try {
                return HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(content));
            } catch (NoSuchAlgorithmException absent) {
                throw new IllegalStateException(absent);
            }
        }
    }
}
