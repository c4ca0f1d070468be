import com.opengamma.strata.basics.ImmutableReferenceData;
import com.opengamma.strata.basics.ReferenceData;
import com.opengamma.strata.basics.date.HolidayCalendarId;
import com.opengamma.strata.basics.date.ImmutableHolidayCalendar;
import com.opengamma.strata.collect.io.ResourceLocator;
import com.opengamma.strata.loader.fpml.FpmlDocumentParser;
import com.opengamma.strata.loader.fpml.FpmlPartySelector;
import com.opengamma.strata.product.swap.KnownAmountSwapPaymentPeriod;
import com.opengamma.strata.product.swap.RateAccrualPeriod;
import com.opengamma.strata.product.swap.RatePaymentPeriod;
import com.opengamma.strata.product.swap.ResolvedSwapLeg;
import com.opengamma.strata.product.swap.SwapPaymentPeriod;
import com.opengamma.strata.product.swap.SwapTrade;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.DayOfWeek;
import java.time.LocalDate;
import java.util.List;
import java.util.StringJoiner;

/** For each FpML file in a folder, prints its name and each leg's payments as JSON, or why Strata refuses it. */
public class Resolve {
  public static void main(String[] arguments) throws IOException {
    FpmlDocumentParser parser = FpmlDocumentParser.of(FpmlPartySelector.any());
    ReferenceData calendars = calendarsIn(Path.of(arguments[1]));
    for (File file : new File(arguments[0]).listFiles()) {
      String found;
      try {
        SwapTrade trade = (SwapTrade) parser.parseTrades(ResourceLocator.ofFile(file).getByteSource()).get(0);
        StringJoiner legs = list();
        for (ResolvedSwapLeg leg : trade.resolve(calendars).getProduct().getLegs()) {
          StringJoiner payments = list();
          leg.getPaymentPeriods().forEach(payment -> payments.add(described(payment)));
          legs.add(payments.toString());
        }
        found = legs.toString();
      } catch (RuntimeException refusal) {
        found = quoted(refusal.toString().replaceAll("[\"\\\\\\s]", " "));
      }
      System.out.println(file.getName() + " " + found);
    }
  }

  /** Each line is a centre and its holidays. Strata's own for the same years are printed, to be compared. */
  private static ReferenceData calendarsIn(Path file) throws IOException {
    ReferenceData calendars = ReferenceData.standard();
    for (String line : Files.readAllLines(file)) {
      List<String> words = List.of(line.split(" "));
      HolidayCalendarId id = HolidayCalendarId.of(words.get(0));
      StringJoiner own = list();
      id.resolve(calendars).holidays(LocalDate.of(2021, 1, 1), LocalDate.of(2061, 1, 1))
          .forEach(day -> own.add(quoted(day)));
      System.out.println(id + " " + own);
      List<LocalDate> given = words.stream().skip(1).map(LocalDate::parse).toList();
      ImmutableHolidayCalendar calendar = ImmutableHolidayCalendar.of(id, given, DayOfWeek.SATURDAY, DayOfWeek.SUNDAY);
      calendars = ImmutableReferenceData.of(id, calendar).combinedWith(calendars);
    }
    return calendars;
  }

  /** Its date, then the start, end and notional of each period. A known amount stands in their place. */
  private static String described(SwapPaymentPeriod payment) {
    StringJoiner parts = list().add(quoted(payment.getPaymentDate()));
    if (payment instanceof RatePaymentPeriod rated) {
      for (RateAccrualPeriod period : rated.getAccrualPeriods()) {
        StringJoiner dates = list().add(quoted(period.getStartDate())).add(quoted(period.getEndDate()));
        parts.add(dates.add(Double.toString(Math.abs(rated.getNotional()))).toString());
      }
    } else if (payment instanceof KnownAmountSwapPaymentPeriod known) {
      parts.add(Double.toString(Math.abs(known.getPayment().getAmount())));
    }
    return parts.toString();
  }

  private static StringJoiner list() {
    return new StringJoiner(",", "[", "]");
  }

  private static String quoted(Object value) {
    return "\"" + value + "\"";
  }
}
