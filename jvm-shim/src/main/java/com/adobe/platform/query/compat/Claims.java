package com.adobe.platform.query.compat;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Json;
import com.adobe.platform.query.jni.Native;
import com.fasterxml.jackson.databind.JsonNode;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.apache.spark.SparkEnv;
import org.apache.spark.rpc.RpcCallContext;
import org.apache.spark.rpc.RpcEndpoint;
import org.apache.spark.rpc.RpcEndpointRef;
import org.apache.spark.rpc.RpcEnv;
import org.apache.spark.rpc.RpcTimeout;
import org.apache.spark.util.RpcUtils;
import scala.PartialFunction;
import scala.concurrent.Future;
import scala.concurrent.duration.FiniteDuration;
import scala.reflect.ClassTag$;
import scala.runtime.AbstractPartialFunction;
import scala.runtime.BoxedUnit;

/**
 * Carries a task's claim of its files to the driver, over Spark's own RPC. A commit message would not do: the
 * driver must also know the files of an attempt that dies after its upload.
 */
public final class Claims implements RpcEndpoint {
  private static final RpcTimeout TIMEOUT = new RpcTimeout(new FiniteDuration(1, TimeUnit.DAYS), "aep-spark's claim");

  private final String name = "aep-spark-" + UUID.randomUUID();
  private final RpcEnv env = SparkEnv.get().rpcEnv();
  private final Handle job;
  private final RpcEndpointRef reference;

  public Claims(Handle job) {
    this.job = job;
    reference = env.setupEndpoint(name, this);
  }

  /** On an executor: gives the id of the batch to upload to, or null if there is no need to. */
  public static String send(String endpoint, JsonNode claim) {
    Future<String> reply = RpcUtils.makeDriverRef(endpoint, SparkEnv.get().conf(), SparkEnv.get().rpcEnv())
        .ask(claim.toString(), TIMEOUT, ClassTag$.MODULE$.apply(String.class));
    while (!reply.isCompleted()) {
      if (Native.poll()) {
        throw new QSException(QSException.Kind.Cancelled, "the task was killed");
      }
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(1));
    }
    return Json.parse(reply.value().get().get()).textValue();
  }

  public String name() {
    return name;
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
    return new AbstractPartialFunction<Object, BoxedUnit>() {
      @Override
      public boolean isDefinedAt(Object message) {
        return message instanceof String;
      }

      @Override
      public BoxedUnit apply(Object message) {
        // The first claim opens the batch, which must not hold up Spark's dispatcher.
        Thread thread = new Thread(() -> answer(Json.parse((String) message), context), "aep-claim");
        thread.setDaemon(true);
        thread.start();
        return BoxedUnit.UNIT;
      }
    };
  }

  private void answer(JsonNode claim, RpcCallContext context) {
    try {
      context.reply(job.call("claim",
          "attempt", claim.get("attempt"), "epoch", claim.get("epoch"), "files", claim.get("files")).toString());
    } catch (RuntimeException failure) {
      context.sendFailure(failure);
    }
  }
}
