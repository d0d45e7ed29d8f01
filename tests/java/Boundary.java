package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSEnvironment;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreJob;
import com.adobe.platform.query.jni.generated.CoreWriter;
import com.adobe.platform.query.jni.generated.Requests;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Paths;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** Misuses the native methods, and prints what each misuse gives. The JVM must live to the end. */
public final class Boundary {
  private Boundary() { }

  public static void main(String[] arguments) throws Exception {
    if (arguments.length > 0) {
      loadTwice(Paths.get(arguments[0]).toUri().toURL());
      return;
    }
    String architecture = System.setProperty("os.arch", "sparc");
    show("platform", QSEnvironment::usage);
    show("platform again", QSEnvironment::usage);
    System.setProperty("os.arch", architecture);
    System.setProperty("aep.native.dir", System.getenv("FOLDER"));
    show("folder", QSEnvironment::usage);
    show("folder again", QSEnvironment::usage);
    System.clearProperty("aep.native.dir");
    String ofNoScan = "{'name':'','output':[],'children':[],'expressions':{},'fields':{},'leaf':9}".replace('\'', '"');
    Requests.SessionConfs confs = new Requests.SessionConfs("UTC", false, false);
    show("panic", () -> Core.rewrite(new Requests.OfferedPlan(ofNoScan, List.of(), confs, true), List.of()));
    show("nonsense", () -> Native.call(0, new byte[] {-1}));
    show("null", () -> Native.call(0, null));
    show("stale", () -> Native.next(12345));
    Requests.Write write = new Requests.Write();
    write.sources = new Requests.Settings();
    write.sources.env = System.getenv();
    write.sources.options = Map.of("table", System.getenv("TABLE"));
    write.schema = Opaque.ofSchema(new StructType().add("id", DataTypes.LongType));
    write.mode = SaveMode.Append;
    write.zone = "UTC";
    CoreJob job = new CoreJob(Core.openJob(write, List.of()));
    show("kind", () -> Native.next(job.id()));
    CoreWriter writer = new CoreWriter(Core.openWriter(new Requests.WriteTask(job.task().plan, 0)));
    Native.write(writer.id(), new byte[] {1, 0, 0, 0, 9}, 5);
    show("bad row", writer::finish);
    for (Handle handle : new Handle[] {job, job, writer}) {
      handle.close();
    }
    show("closed", job::task);
    show("handles", () -> QSEnvironment.usage()[2]);
  }

  private static void loadTwice(URL jar) throws Exception {
    for (int i = 0; i < 2; i++) {
      Class<?> environment = new URLClassLoader(new URL[] {jar}).loadClass("com.adobe.platform.query.QSEnvironment");
      System.out.println("loader " + i + ": " + ((long[]) environment.getMethod("usage").invoke(null)).length);
    }
  }

  private static void show(String name, Supplier<Object> misuse) {
    try {
      System.out.println(name + ": " + misuse.get());
    } catch (RuntimeException failure) {
      System.out.println(name + ": " + failure.getMessage());
    }
  }
}
