package com.adobe.platform.query.compat;

import java.util.List;
import java.util.Map;
import org.apache.spark.QueryContext;
import scala.collection.immutable.Map$;

/** Makes the errors that Spark would have raised for a pushed step, in Spark's own classes. */
public final class SparkErrors {
  private SparkErrors() { }

  /** An exception with the first of the conditions that this Spark has, or null if it has none of them. */
  public static Throwable make(String exception, List<String> conditions, Map<String, String> values, String summary) {
    for (String condition : conditions) {
      try {
        return make(Class.forName(exception), condition, values, summary);
      } catch (ReflectiveOperationException | LinkageError unknownHere) {
        ConnectorLog.LOG.debug("This Spark cannot raise " + condition + ": " + unknownHere);
      }
    }
    return null;
  }

  private static Throwable make(Class<?> type, String condition, Map<String, String> values, String summary)
      throws ReflectiveOperationException {
    Class<?> map = scala.collection.immutable.Map.class;
    Object parameters = Map$.MODULE$.empty();
    for (Map.Entry<String, String> value : values.entrySet()) {
      // The method's result has another class in Scala 2.12 than in 2.13.
      parameters = map.getMethod("updated", Object.class, Object.class)
          .invoke(parameters, value.getKey(), value.getValue());
    }
    QueryContext[] nowhere = new QueryContext[0];
    return (Throwable) (type.getSimpleName().equals("SparkRuntimeException")
        ? type.getConstructor(String.class, map, Throwable.class, QueryContext[].class, String.class)
            .newInstance(condition, parameters, null, nowhere, summary)
        : type.getConstructor(String.class, map, QueryContext[].class, String.class)
            .newInstance(condition, parameters, nowhere, summary));
  }
}
