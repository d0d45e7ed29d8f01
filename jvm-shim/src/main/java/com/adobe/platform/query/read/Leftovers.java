package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.ConnectorLog;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerApplicationEnd;
import org.apache.spark.scheduler.SparkListenerExecutorMetricsUpdate;

/**
 * Undoes what remote jobs leave on the platform: each step when its owner has been garbage-collected, and all that
 * remain when the application ends. Spark itself forces a collection every 30 minutes, for its own shuffle files.
 */
final class Leftovers extends SparkListener {
  private static final Map<SparkContext, Leftovers> OF_CONTEXTS = new ConcurrentHashMap<>();

  private final SparkContext context;
  private final ReferenceQueue<Object> dropped = new ReferenceQueue<>();
  private final Set<Step> pending = Collections.synchronizedSet(new LinkedHashSet<>());

  private Leftovers(SparkContext context) {
    this.context = context;
    context.addSparkListener(this);
  }

  static Leftovers of(SparkContext context) {
    return OF_CONTEXTS.computeIfAbsent(context, Leftovers::new);
  }

  /** `action` must not refer to `owner`, which could then never be collected. */
  Step add(Object owner, Runnable action) {
    Step step = new Step(owner, action);
    pending.add(step);
    return step;
  }

  /** The driver's heartbeat comes here every ten seconds, so no thread of ours has to wait for a collection. */
  @Override
  public void onExecutorMetricsUpdate(SparkListenerExecutorMetricsUpdate heartbeat) {
    List<Step> due = new ArrayList<>();
    for (Reference<?> step = dropped.poll(); step != null; step = dropped.poll()) {
      due.add((Step) step);
    }
    if (!due.isEmpty()) {
      // Requests must not hold up Spark's other listeners.
      Thread thread = new Thread(() -> due.forEach(Step::run), "aep-clean");
      thread.setDaemon(true);
      thread.start();
    }
  }

  /** Newest first: a flow must go before the dataset that it exports. */
  @Override
  public void onApplicationEnd(SparkListenerApplicationEnd end) {
    OF_CONTEXTS.remove(context);
    List<Step> all = new ArrayList<>(pending);
    Collections.reverse(all);
    all.forEach(Step::run);
  }

  /** An action that runs at most once. A second caller waits until it has run. */
  final class Step extends WeakReference<Object> implements Runnable {
    private final Runnable action;

    Step(Object owner, Runnable action) {
      super(owner, dropped);
      this.action = action;
    }

    void cancel() {
      pending.remove(this);
    }

    @Override
    public synchronized void run() {
      try {
        if (pending.contains(this)) {
          action.run();
        }
      } catch (RuntimeException failure) {
        ConnectorLog.LOG.warn("What a remote job left could not be removed. `aep-spark clean` lists it", failure);
      } finally {
        cancel();
      }
    }
  }
}
