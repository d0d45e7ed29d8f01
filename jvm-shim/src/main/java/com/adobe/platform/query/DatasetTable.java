package com.adobe.platform.query;

import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.Collections;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A dataset or a query. It is looked up on its first read, since Spark also makes one for every write. */
class DatasetTable implements SupportsRead, SupportsWrite {
  private final Map<String, String> options;
  private final Map<String, String> catalog;
  private final StructType given;
  private final Map<Map<String, String>, LoadedSource> loaded = new ConcurrentHashMap<>();

  /** `catalog` holds a catalog's options, and `given` a schema from the user; either may be null. */
  DatasetTable(Map<String, String> options, Map<String, String> catalog, StructType given) {
    this.options = new HashMap<>(new CaseInsensitiveStringMap(options));
    this.catalog = catalog;
    this.given = given;
  }

  boolean has(Map<String, String> other) {
    return options.equals(new HashMap<>(new CaseInsensitiveStringMap(other)));
  }

  /** The table's options over those of one read or write. */
  private Map<String, String> with(CaseInsensitiveStringMap more) {
    Map<String, String> all = new HashMap<>(more);
    if (catalog != null) {
      // Spark has already given these to the catalog.
      all.remove("versionasof");
      all.remove("timestampasof");
    }
    all.putAll(options);
    return all;
  }

  private ObjectNode sources(Map<String, String> all) {
    return QSEnvironment.sources(all, catalog == null ? Collections.emptyMap() : catalog);
  }

  private LoadedSource load(Map<String, String> all) {
    return loaded.computeIfAbsent(all, key -> new LoadedSource(sources(key), given, catalog != null));
  }

  @Override
  public String name() {
    return given == null ? load(options).name() : "aep";
  }

  @Override
  @SuppressWarnings("deprecation") // Spark 3.5 still declares it abstract.
  public StructType schema() {
    return given == null ? load(options).schema() : given;
  }

  @Override
  public Set<TableCapability> capabilities() {
    return EnumSet.of(TableCapability.BATCH_READ, TableCapability.MICRO_BATCH_READ, TableCapability.V1_BATCH_WRITE,
        TableCapability.STREAMING_WRITE, TableCapability.TRUNCATE);
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap more) {
    return new DatasetScanBuilder(load(with(more)));
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    return write(info, SaveMode.Append);
  }

  DatasetWrite write(LogicalWriteInfo info, SaveMode mode) {
    return new DatasetWrite(sources(with(info.options())), info, mode);
  }

  @Override
  public String toString() {
    return name();
  }
}
