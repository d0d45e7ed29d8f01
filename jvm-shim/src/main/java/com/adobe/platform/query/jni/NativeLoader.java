package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.LocalFolder;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;

/** Unpacks and loads the library on first use. A failure is not remembered, so every attempt explains itself. */
final class NativeLoader {
  private static final String FOLDER_PROPERTY = "aep.native.dir";
  /** In parts, since a tool that relocates classes also rewrites the strings that name them. */
  private static final String PACKAGE = String.join(".", "com", "adobe", "platform", "query", "jni");
  /** What the dynamic linkers of glibc and of musl say of a library that was built for another C library. */
  private static final Pattern OTHER_C_LIBRARY =
      Pattern.compile("GLIBC_|ld-linux|Error relocating|Error loading shared library");

  private static boolean loaded;

  private NativeLoader() { }

  static synchronized void load() {
    if (loaded) {
      return;
    }
    if (!NativeLoader.class.getName().startsWith(PACKAGE + ".")) {
      throw new QSException(QSException.Kind.Usage, "aep-spark has been relocated, as " + NativeLoader.class.getName()
          + ", but its library finds its classes by name. Do not relocate them: exclude them from that rule of your "
          + "fat jar, or pass the jar with --jars.");
    }
    List<String> failures = new ArrayList<>();
    String named = System.getProperty(FOLDER_PROPERTY);
    loaded = named != null ? loadFrom(named, failures)
        : loadFrom(System.getProperty("java.io.tmpdir"), failures) || loadFrom(sparksFolder(), failures);
    if (!loaded) {
      throw new QSException(QSException.Kind.Io, "cannot load the aep-spark library " + String.join(", nor ", failures)
          + ". If that folder is mounted noexec, is read-only or is full, name another with -D" + FOLDER_PROPERTY
          + "=FOLDER in spark.driver.extraJavaOptions and spark.executor.extraJavaOptions.");
    }
  }

  /** Null for a command, which has none of Spark's jars. */
  private static String sparksFolder() {
    try {
      return LocalFolder.get();
    } catch (LinkageError noSpark) {
      return null;
    }
  }

  /** False means that the folder will not do, and `failures` then has the cause. */
  private static boolean loadFrom(String folder, List<String> failures) {
    if (folder == null) {
      return false;
    }
    String os = System.getProperty("os.name").toLowerCase(Locale.ROOT).replace("mac os x", "macos");
    String platform = os + "-" + System.getProperty("os.arch").replace("amd64", "x86_64").replace("arm64", "aarch64");
    String name = System.mapLibraryName("aep_spark");
    try (InputStream library = NativeLoader.class.getResourceAsStream("/native/" + platform + "/" + name)) {
      if (library == null) {
        throw new QSException(QSException.Kind.Usage, "this aep-spark jar has no library for " + platform
            + ". Build one with `make dist` on that platform. Linux is supported, and macOS is untested.");
      }
      // A private folder and a path of its own: the JVM lets only one class loader load each file.
      Path copy = Files.createTempDirectory(Paths.get(folder), "aep-spark").resolve(name);
      try {
        Files.copy(library, copy);
        System.load(copy.toAbsolutePath().toString());
        return true;
      } finally {
        Files.deleteIfExists(copy);
        Files.delete(copy.getParent());
      }
    } catch (IOException | UnsatisfiedLinkError cause) {
      if (OTHER_C_LIBRARY.matcher(cause.toString()).find()) {
        throw new QSException(QSException.Kind.Usage, "this aep-spark jar was built for another C library than this "
            + "machine's: " + cause.getMessage() + ". Use the jar of `make dist`, which needs only glibc 2.28. In "
            + "place of an image with musl, such as Alpine, use one with glibc.");
      }
      failures.add("from " + folder + ": " + cause);
      return false;
    }
  }
}
