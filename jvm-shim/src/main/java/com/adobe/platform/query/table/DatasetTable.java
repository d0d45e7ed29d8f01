package com.adobe.platform.query.table;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.analysis.Condition;
import com.adobe.platform.query.analysis.RowChanges;
import com.adobe.platform.query.analysis.StreamColumns;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Replies;
import com.adobe.platform.query.optimizer.Rules;
import com.adobe.platform.query.read.LoadedSource;
import com.adobe.platform.query.session.Invalidation;
import com.adobe.platform.query.session.Owner;
import com.adobe.platform.query.session.Sources;
import com.adobe.platform.query.write.DatasetWrite;
import com.adobe.platform.query.write.WriteJob;
import java.util.Arrays;
import java.util.Collections;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.connector.catalog.MetadataColumn;
import org.apache.spark.sql.connector.catalog.SupportsDeleteV2;
import org.apache.spark.sql.connector.catalog.SupportsMetadataColumns;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.expressions.filter.Predicate;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A dataset or a query. It is looked up on its first read, since Spark also makes one for every write. */
public class DatasetTable implements SupportsRead, SupportsWrite, SupportsDeleteV2, SupportsMetadataColumns,
    StreamColumns.Source, RowChanges.Target, Invalidation.Dependent {
  final Sources sources;
  private final Owner owner;
  private final boolean isOfCatalog;
  private final StructType given;
  /** The options that picked or guarded rows when the table was looked up. A table that has no name has null. */
  private final String restrictions;
  private final Map<Sources, LoadedSource> loaded = new ConcurrentHashMap<>();
  /** What the first load found. The table's name and columns stay, though that load may be replaced. */
  private Replies.Loaded first;
  private StructType schema;

  /** A table of our catalog. */
  public DatasetTable(Sources sources) {
    this(sources, null);
  }

  /** `given` is null, or the columns that a write to the table has. */
  DatasetTable(Sources sources, StructType given) {
    this(sources, Owner.of(SparkSession.active()), true, given);
  }

  private DatasetTable(Sources sources, Owner owner, boolean isOfCatalog, StructType given) {
    this.sources = sources;
    this.owner = owner;
    this.isOfCatalog = isOfCatalog;
    this.given = given;
    schema = given;
    Rules.install(owner.session());
    restrictions = isOfCatalog || sources.areStored() ? Core.restrictions(sources.in(owner.session())) : null;
  }

  /** The table of a `load()` or a `save()`, or one in Spark's own catalog. `given` is the user's schema, or null. */
  public static DatasetTable ofFormat(Sources sources, StructType given) {
    Owner owner = Owner.ofLoad(sources);
    Sources.maskSecretOptions(owner.session());
    return new DatasetTable(sources.copiedFrom(owner.session(), true), owner, false, given);
  }

  public boolean has(Sources other) {
    return sources.equals(other);
  }

  /** The table's options over those of one read or write. */
  private Sources with(CaseInsensitiveStringMap more) {
    Map<String, String> options = new HashMap<>(more);
    if (isOfCatalog) {
      // Spark has already given the options of time travel to the catalog.
      options.remove("versionasof");
      options.remove("timestampasof");
    }
    return sources.withCallers(options);
  }

  private LoadedSource load(Sources all) {
    StructType columns = given == null && all.equals(sources) ? schema() : given;
    return loaded.compute(all,
        (key, known) -> known == null ? new LoadedSource(owner.bind(key), columns, isOfCatalog) : known.current());
  }

  private synchronized Replies.Loaded first() {
    if (first == null) {
      LoadedSource source = new LoadedSource(owner.bind(sources), null, isOfCatalog);
      loaded.put(sources, source);
      first = source.found;
      schema = source.schema;
    }
    return first;
  }

  private void confirmOwner() {
    if (owner.confirm()) {
      loaded.clear();
    }
  }

  @Override
  public boolean dependsOn(List<String> changes) {
    return loaded.values().stream().anyMatch(source -> source.core.dependsOn(changes));
  }

  @Override
  public void refresh() {
    Invalidation.announce(
        loaded.values().stream().flatMap(source -> source.found.refreshes.stream()).collect(Collectors.toList()));
  }

  @Override
  public String name() {
    return given == null ? first().name : "aep";
  }

  @Override
  @SuppressWarnings("deprecation") // Spark 3.5 still declares it abstract.
  public StructType schema() {
    if (given == null) {
      first();
    }
    return schema;
  }

  @Override
  public MetadataColumn[] metadataColumns() {
    // A stream needs one of our rules to give this column, in the session that resolves it.
    Rules.install(SparkSession.active());
    return given != null || first().hasBatchId ? new MetadataColumn[] {new BatchIdColumn()} : new MetadataColumn[0];
  }

  @Override
  public Table withColumns(StructType columns) {
    return new DatasetTable(sources, owner, isOfCatalog, columns);
  }

  @Override
  public Map<String, String> properties() {
    return given == null ? first().properties : Collections.emptyMap();
  }

  @Override
  public Set<TableCapability> capabilities() {
    return EnumSet.of(TableCapability.BATCH_READ, TableCapability.MICRO_BATCH_READ, TableCapability.V1_BATCH_WRITE,
        TableCapability.STREAMING_WRITE, TableCapability.TRUNCATE, TableCapability.OVERWRITE_BY_FILTER);
  }

  @Override
  public ScanBuilder newScanBuilder(CaseInsensitiveStringMap more) {
    confirmOwner();
    LoadedSource source = load(with(more));
    // A frame may be queried in a session that has made no table of ours, and whose optimizer is running by now.
    boolean isUnjudged = source.found.isGoverned && !Rules.judgesPlans(SparkSession.active());
    Rules.install(SparkSession.active());
    if (isUnjudged) {
      throw new QSException(QSException.Kind.Usage, "`marketing-action` could not be checked for this query, whose "
          + "session lacked the connector's rules. No row was read. Run the query again.");
    }
    return source.newScanBuilder();
  }

  @Override
  public WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    return write(info, SaveMode.Append, null);
  }

  /** `condition` is null unless only some rows are replaced. */
  DatasetWrite write(LogicalWriteInfo info, SaveMode mode, Condition condition) {
    confirmOwner();
    return new DatasetWrite(owner.bind(with(info.options())), info, mode, condition);
  }

  @Override
  public Table narrowedTo(Condition condition) {
    return new DatasetPart(this, condition);
  }

  /** `TRUNCATE TABLE`, and `DELETE` without a condition. */
  @Override
  public void deleteWhere(Predicate[] conditions) {
    if (!Arrays.stream(conditions).allMatch(condition -> condition.name().equals("ALWAYS_TRUE"))) {
      throw DatasetWrite.lostCondition();
    }
    delete(null);
  }

  void delete(Condition condition) {
    confirmOwner();
    WriteJob.empty(owner.bind(sources), schema(), condition);
  }

  /**
   * From Spark 4.1 on, a table that any session has cached serves every table of that name and id. So the id is the
   * session's, and nobody gets rows that were read as somebody else, or before a conf narrowed or guarded them.
   */
  public String id() {
    return restrictions == null ? null : owner.id() + restrictions;
  }

  private boolean isNamedByCatalog() {
    return isOfCatalog && given == null;
  }

  /** Spark finds a cached table by this. Each `load()` stays apart, so that it never gets an earlier one's rows. */
  @Override
  public boolean equals(Object other) {
    if (this == other || !isNamedByCatalog() || !(other instanceof DatasetTable)) {
      return this == other;
    }
    DatasetTable table = (DatasetTable) other;
    return table.isNamedByCatalog() && sources.equals(table.sources) && id().equals(table.id())
        && name().equals(table.name());
  }

  @Override
  public int hashCode() {
    return sources.hashCode();
  }

  @Override
  public String toString() {
    return name();
  }
}
