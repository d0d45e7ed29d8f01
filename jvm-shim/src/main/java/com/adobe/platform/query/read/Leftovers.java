package com.adobe.platform.query.read;

import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.compat.Daemon;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.generated.CoreRun;
import com.adobe.platform.query.jni.generated.CoreTemporary;
import com.adobe.platform.query.session.BoundSources;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerApplicationEnd;
import org.apache.spark.scheduler.SparkListenerExecutorMetricsUpdate;

/**
 * Undoes what remote jobs leave on the platform: a dataset once no frame can read it, and everything when the
 * application ends. Spark itself forces a garbage collection every 30 minutes, for its own shuffle files.
 */
final class Leftovers extends SparkListener {
  private static final Map<SparkContext, Leftovers> OF_CONTEXTS = new ConcurrentHashMap<>();

  final Set<CoreRun> runs = ConcurrentHashMap.newKeySet();
  /** Each dataset, with the sources whose credentials are to delete it. */
  final Map<CoreTemporary, BoundSources> datasets = new ConcurrentHashMap<>();
  private final SparkContext context;

  private Leftovers(SparkContext context) {
    this.context = context;
    context.addSparkListener(this);
  }

  static Leftovers of(SparkContext context) {
    return OF_CONTEXTS.computeIfAbsent(context, Leftovers::new);
  }

  /** The driver's heartbeat comes here every ten seconds, so no thread of ours has to wait for a collection. */
  @Override
  public void onExecutorMetricsUpdate(SparkListenerExecutorMetricsUpdate heartbeat) {
    Handle.closeDropped();
    if (!datasets.isEmpty()) {
      // Requests must not hold up Spark's other listeners.
      Daemon.start("aep-clean", () -> remove(CoreTemporary::isUnused));
    }
  }

  /** The runs go first, since a flow must go before the dataset that it exports. */
  @Override
  public void onApplicationEnd(SparkListenerApplicationEnd end) {
    OF_CONTEXTS.remove(context);
    runs.forEach(CoreRun::close);
    remove(dataset -> true);
  }

  private synchronized void remove(Predicate<CoreTemporary> isDue) {
    datasets.keySet().stream().filter(isDue).forEach(due -> {
      try (CoreTemporary dataset = due) {
        dataset.remove(datasets.remove(dataset).now());
      } catch (RuntimeException failure) {
        ConnectorLog.LOG.warn("What a remote job left could not be removed. `aep-spark clean` lists it", failure);
      }
    });
  }
}
