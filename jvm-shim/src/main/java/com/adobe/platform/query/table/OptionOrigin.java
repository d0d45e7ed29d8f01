package com.adobe.platform.query.table;

import com.adobe.platform.query.session.Sources;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;

/**
 * Tells a caller's own options from those of a stored table, which Spark hands to a format in the same way.
 *
 * <p>Only for a `load()`, a `save()`, a stream or a temporary view does Spark first ask the format for the prefix of
 * its confs. Options that arrive without that question count as stored, so an unknown Spark errs on the safe side.
 */
public final class OptionOrigin {
  /** Marks stored options that we pass to a `load()` or a `save()` ourselves. Anybody may add it: it gains no trust. */
  private static final String STORED = "aep-stored";
  /** A `save()` asks one instance of the format for a table, and then hands the same options to another instance. */
  private static final ThreadLocal<Map<String, String>> ABOUT_TO_SAVE = ThreadLocal.withInitial(Collections::emptyMap);

  private boolean hasCaller;

  public void noteCaller() {
    hasCaller = true;
  }

  public Sources ofTable(Map<String, String> options) {
    return of(options, hasCaller);
  }

  /** Our own `load()` of a stored table comes here too, and must not vouch for a later save with the same options. */
  public void expectSave(Map<String, String> options) {
    ABOUT_TO_SAVE.set(hasCaller && !options.containsKey(STORED) ? new HashMap<>(options) : Collections.emptyMap());
  }

  public static Sources ofSave(Map<String, String> options) {
    Sources expected = Sources.ofCaller(ABOUT_TO_SAVE.get());
    ABOUT_TO_SAVE.remove();
    // Spark adds keys such as `__partition_columns` in between.
    return of(options, options.entrySet().stream().allMatch(option -> option.getKey().startsWith("__")
        || option.getValue() == null || option.getValue().equals(expected.option(option.getKey()))));
  }

  /** A copy of a stored table's options, with a mark that keeps the copy from passing for the caller's. */
  public static Map<String, String> markStored(Map<String, String> options) {
    Map<String, String> marked = new HashMap<>(options);
    marked.put(STORED, "true");
    return marked;
  }

  private static Sources of(Map<String, String> options, boolean areCallers) {
    return areCallers && !options.containsKey(STORED) ? Sources.ofCaller(options) : Sources.ofStoredTable(options);
  }
}
