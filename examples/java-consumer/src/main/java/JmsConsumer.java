import jakarta.jms.JMSContext;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import org.apache.qpid.jms.JmsConnectionFactory;

/** Books the same messages from an AMQP 1.0 queue, until it is stopped. A message that comes again is dropped. */
public final class JmsConsumer {
    public static void main(String[] arguments) throws IOException, JMSException {
        if (arguments.length != 3) {
            System.err.println("Usage: JmsConsumer CLIENT.properties QUEUE FOLDER");
            System.exit(2);
        }
        Properties settings = new Properties();
        try (var file = Files.newBufferedReader(Path.of(arguments[0]))) {
            settings.load(file);
        }
        var book = new ConfirmationConsumer.Book(Path.of(arguments[2]), false);
        try (JMSContext context = new JmsConnectionFactory(settings.getProperty("url")).createContext(
                settings.getProperty("user"), settings.getProperty("password"), JMSContext.CLIENT_ACKNOWLEDGE)) {
            var consumer = context.createConsumer(context.createQueue(arguments[1]));
            for (Message message; (message = consumer.receive()) != null; ) {
                Map<String, String> headers = new HashMap<>();
                for (var names = message.getPropertyNames(); names.hasMoreElements(); ) {
                    String name = (String) names.nextElement();
                    headers.put(name.replace('_', '-'), message.getStringProperty(name));
                }
                book.take(new ConfirmationConsumer.Received("queue", 0, headers, message.getBody(byte[].class)));
                if ("closing_record".equals(headers.get("type"))) {
                    book.checkNights();
                }
                // This acknowledges every message so far, so it waits until none is in half a group.
                if (!book.isWaiting()) {
                    message.acknowledge();
                }
            }
        }
    }
}
