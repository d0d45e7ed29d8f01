package com.adobe.platform.query.compat;

import java.util.Collections;
import java.util.Map;
import java.util.WeakHashMap;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;

/** The task that this thread runs, if any. */
public final class RunningTask {
  /** The application in which each task first asked. */
  private static final Map<TaskContext, SparkEnv> APPLICATIONS = Collections.synchronizedMap(new WeakHashMap<>());

  private RunningTask() { }

  /** Whether the task was killed, or its application has stopped. A local Spark that stops kills none of its tasks. */
  public static boolean isUnwanted() {
    TaskContext task = TaskContext.get();
    if (task == null) {
      return false;
    }
    SparkEnv now = SparkEnv.get();
    return task.isInterrupted() || now == null || now != APPLICATIONS.computeIfAbsent(task, unused -> now);
  }
}
