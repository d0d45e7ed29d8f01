package com.adobe.platform.query.compat;

import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.util.CollectionAccumulator;

/**
 * One text from each task of a Spark job to its driver. Spark keeps only that of the attempt which it accepts. A commit
 * message would need a class of ours, which the driver may load a second time, or not at all, as after `ADD JAR`.
 */
public final class TaskTexts implements Serializable {
  private static final long serialVersionUID = 1L;

  /** It has no name, so neither Spark's UI nor its event log has the texts. */
  private final CollectionAccumulator<String> texts = SparkSession.active().sparkContext().collectionAccumulator();

  /** In a task. */
  public void add(String text) {
    texts.add(text);
  }

  /** On the driver, once the job has ended. */
  public List<String> all() {
    return texts.value();
  }
}
