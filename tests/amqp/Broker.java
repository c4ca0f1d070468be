import java.util.Map;
import java.util.Set;
import org.apache.activemq.broker.BrokerPlugin;
import org.apache.activemq.broker.BrokerService;
import org.apache.activemq.security.SimpleAuthenticationPlugin;
import org.apache.activemq.store.kahadb.KahaDBPersistenceAdapter;

/** ActiveMQ on loopback, with TLS and one login. Its arguments are the port, the user and the password. */
public final class Broker {
    public static void main(String[] arguments) throws Exception {
        BrokerService broker = new BrokerService();
        broker.setUseJmx(false);
        broker.setAdvisorySupport(false);
        var store = (KahaDBPersistenceAdapter) broker.getPersistenceAdapter();
        store.setJournalMaxFileLength(1 << 20);
        // The broker keeps a message that is sent again, so that the consumer has to drop it.
        store.setMaxFailoverProducersToTrack(0);
        var logins = new SimpleAuthenticationPlugin();
        logins.setUserPasswords(Map.of(arguments[1], arguments[2]));
        logins.setUserGroups(Map.of(arguments[1], Set.of()));
        broker.setPlugins(new BrokerPlugin[] {logins});
        broker.addConnector("amqp+ssl://127.0.0.1:" + arguments[0]);
        broker.start();
        System.out.println("ready");
        broker.waitUntilStopped();
    }
}
