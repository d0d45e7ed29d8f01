package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSException;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.BooleanSupplier;
import java.util.function.UnaryOperator;
import org.apache.spark.SparkEnv;
import org.apache.spark.rpc.RpcCallContext;
import org.apache.spark.rpc.RpcEndpoint;
import org.apache.spark.rpc.RpcEndpointRef;
import org.apache.spark.rpc.RpcEnv;
import org.apache.spark.rpc.RpcTimeout;
import org.apache.spark.util.RpcUtils;
import scala.PartialFunction;
import scala.concurrent.Await;
import scala.concurrent.Future;
import scala.concurrent.duration.FiniteDuration;
import scala.reflect.ClassTag$;
import scala.runtime.BoxedUnit;

/** Lets a task ask its driver a question, over Spark's own RPC. Both are text, since RPC cannot load our classes. */
public final class DriverEndpoint implements RpcEndpoint {
  private static final RpcTimeout TIMEOUT = new RpcTimeout(new FiniteDuration(1, TimeUnit.DAYS), "aep-spark's claim");
  private static final FiniteDuration TICK = new FiniteDuration(100, TimeUnit.MILLISECONDS);

  public final String name = "aep-spark-" + UUID.randomUUID();
  private final RpcEnv env = SparkEnv.get().rpcEnv();
  private final UnaryOperator<String> answerer;
  private final RpcEndpointRef reference;

  /** On the driver. `answerer` runs on a thread of its own for each question. */
  public DriverEndpoint(UnaryOperator<String> answerer) {
    this.answerer = answerer;
    reference = env.setupEndpoint(name, this);
  }

  /** On an executor: asks the endpoint that has this {@link #name}, and waits for the answer. */
  public static String ask(String endpoint, String question, BooleanSupplier isKilled) {
    Future<String> reply = RpcUtils.makeDriverRef(endpoint, SparkEnv.get().conf(), SparkEnv.get().rpcEnv())
        .ask(question, TIMEOUT, ClassTag$.MODULE$.apply(String.class));
    while (!arrives(reply)) {
      if (isKilled.getAsBoolean()) {
        throw new QSException(QSException.Kind.Cancelled, "the task was killed");
      }
    }
    return reply.value().get().get();
  }

  /** Waits for one tick at most. */
  private static boolean arrives(Future<String> reply) {
    try {
      Await.ready(reply, TICK);
      return true;
    } catch (TimeoutException notYet) {
      return false;
    } catch (InterruptedException killed) {
      Thread.currentThread().interrupt();
      return false;
    }
  }

  public void close() {
    env.stop(reference);
  }

  @Override
  public RpcEnv rpcEnv() {
    return env;
  }

  @Override
  public PartialFunction<Object, BoxedUnit> receiveAndReply(RpcCallContext context) {
    return Scala.partial(String.class::isInstance, question -> {
      // An answer may take requests, which must not hold up Spark's dispatcher.
      Daemon.start("aep-claim", () -> answer((String) question, context));
      return BoxedUnit.UNIT;
    });
  }

  private void answer(String question, RpcCallContext context) {
    try {
      context.reply(answerer.apply(question));
    } catch (RuntimeException failure) {
      context.sendFailure(failure);
    }
  }
}
