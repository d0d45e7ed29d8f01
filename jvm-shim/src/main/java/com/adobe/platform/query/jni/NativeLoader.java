package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Locale;

/** Unpacks and loads the library on first use. A failure is not remembered, so every attempt explains itself. */
final class NativeLoader {
  private static final String FOLDER_PROPERTY = "aep.native.dir";
  private static boolean loaded;

  private NativeLoader() { }

  static synchronized void load() {
    if (loaded) {
      return;
    }
    String os = System.getProperty("os.name").toLowerCase(Locale.ROOT).replace("mac os x", "macos");
    String platform = os + "-" + System.getProperty("os.arch").replace("amd64", "x86_64").replace("arm64", "aarch64");
    String name = System.mapLibraryName("aep_spark");
    String folder = System.getProperty(FOLDER_PROPERTY, System.getProperty("java.io.tmpdir"));
    try (InputStream library = NativeLoader.class.getResourceAsStream("/native/" + platform + "/" + name)) {
      if (library == null) {
        throw new QSException(QSException.Kind.Usage, "this aep-spark jar has no library for " + platform
            + ". Build one with `make dist` on that platform; Linux and macOS are supported.");
      }
      // A private folder and a path of its own: the JVM lets only one class loader load each file.
      Path copy = Files.createTempDirectory(Paths.get(folder), "aep-spark").resolve(name);
      try {
        Files.copy(library, copy);
        System.load(copy.toAbsolutePath().toString());
        loaded = true;
      } finally {
        Files.deleteIfExists(copy);
        Files.delete(copy.getParent());
      }
    } catch (IOException | UnsatisfiedLinkError cause) {
      throw new QSException(QSException.Kind.Io, "cannot load the aep-spark library from " + folder + ": " + cause
          + ". If that folder is mounted noexec, is read-only or is full, name another with -D" + FOLDER_PROPERTY
          + "=FOLDER in spark.driver.extraJavaOptions and spark.executor.extraJavaOptions.");
    }
  }
}
