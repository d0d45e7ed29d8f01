package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSException;
import java.lang.reflect.Constructor;
import java.lang.reflect.Method;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.QueryContext;
import scala.collection.immutable.Map;
import scala.collection.immutable.Map$;

/** The errors that Spark would have raised for a pushed step, in Spark's own classes and with its conditions. */
public final class SparkErrors {
  /** How the core marks such an error: with a class, and the condition's names from the newest Spark's on. */
  private static final Pattern MARK = Pattern.compile("\\[(Spark\\w+Exception) ([A-Z_. ]+)] (.*)", Pattern.DOTALL);
  /** What the messages of those conditions ask for. The server tells none of them. */
  private static final String[] UNKNOWN = ("value value1 value2 symbol functionName expression sourceType targetType "
      + "precision scale indexValue arraySize key").split(" ");
  private static final String ANSI = "\"spark.sql.ansi.enabled\"";
  private static final String[][] KNOWN = {{"config", ANSI}, {"ansiConfig", ANSI}, {"message", "overflow"},
      {"alternative", ""}, {"mapKeyDedupPolicy", "\"spark.sql.mapKeyDedupPolicy\""}};

  private SparkErrors() { }

  /** Spark's exception for a failure that the core has marked. Any other failure stays as it is. */
  public static RuntimeException translate(QSException failure) {
    Matcher mark = MARK.matcher(failure.getMessage());
    if (mark.matches()) {
      for (String condition : mark.group(2).split(" ")) {
        try {
          return make(Class.forName("org.apache.spark." + mark.group(1)), condition, mark.group(3));
        } catch (ReflectiveOperationException | LinkageError unknownHere) {
          ConnectorLog.LOG.debug("This Spark cannot raise " + condition + ": " + unknownHere);
        }
      }
    }
    return failure;
  }

  private static RuntimeException make(Class<?> type, String condition, String summary)
      throws ReflectiveOperationException {
    QueryContext[] nowhere = new QueryContext[0];
    if (type.getSimpleName().equals("SparkRuntimeException")) {
      Constructor<?> withCause =
          type.getConstructor(String.class, Map.class, Throwable.class, QueryContext[].class, String.class);
      return (RuntimeException) withCause.newInstance(condition, parameters(), null, nowhere, summary);
    }
    Constructor<?> plain = type.getConstructor(String.class, Map.class, QueryContext[].class, String.class);
    return (RuntimeException) plain.newInstance(condition, parameters(), nowhere, summary);
  }

  private static Object parameters() throws ReflectiveOperationException {
    Object parameters = Map$.MODULE$.empty();
    // The method's result has another class in Scala 2.12 than in 2.13.
    Method updated = Map.class.getMethod("updated", Object.class, Object.class);
    for (String name : UNKNOWN) {
      parameters = updated.invoke(parameters, name, "?");
    }
    for (String[] known : KNOWN) {
      parameters = updated.invoke(parameters, known[0], known[1]);
    }
    return parameters;
  }
}
