package com.adobe.platform.query.compat;

import java.nio.charset.StandardCharsets;
import org.apache.spark.rdd.InputFileBlockHolder;

/** What `input_file_name()` gives in this task. Spark has no public way for a source to set it. */
public final class InputFile {
  private static volatile boolean isKnown = true;

  private InputFile() { }

  /** An empty name means no file. */
  public static void set(byte[] name) {
    isKnown = isKnown && Internals.optional("input_file_name()", () -> {
      if (name.length == 0) {
        InputFileBlockHolder.unset();
      } else {
        InputFileBlockHolder.set(new String(name, StandardCharsets.UTF_8), 0, -1);
      }
      return name;
    }) != null;
  }
}
