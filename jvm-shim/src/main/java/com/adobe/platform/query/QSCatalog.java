package com.adobe.platform.query;

import com.adobe.platform.query.compat.ConnectorLog;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.Invalidation;
import com.adobe.platform.query.session.Sources;
import com.adobe.platform.query.table.DatasetTable;
import com.adobe.platform.query.table.InsertTarget;
import com.adobe.platform.query.table.StagedDataset;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.catalyst.analysis.NoSuchFunctionException;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.connector.catalog.FunctionCatalog;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.NamespaceChange;
import org.apache.spark.sql.connector.catalog.StagedTable;
import org.apache.spark.sql.connector.catalog.StagingTableCatalog;
import org.apache.spark.sql.connector.catalog.SupportsNamespaces;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.catalog.TableWritePrivilege;
import org.apache.spark.sql.connector.catalog.functions.UnboundFunction;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A Spark catalog whose namespaces are sandboxes and whose tables are datasets. */
@SuppressWarnings("deprecation") // Spark 3.5 still declares abstract the methods that take a table's StructType.
public final class QSCatalog implements StagingTableCatalog, SupportsNamespaces, FunctionCatalog {
  private String name;
  private Sources options;

  @Override
  public void initialize(String catalogName, CaseInsensitiveStringMap catalogOptions) {
    name = catalogName;
    options = Sources.ofCatalog(name, catalogOptions.asCaseSensitiveMap());
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public String[] defaultNamespace() {
    return new String[] {Core.credential(options.now(), QSOption.sandboxName())};
  }

  /** The catalog's options, with the sandbox of a namespace. */
  private Sources sandbox(String[] namespace) {
    if (namespace.length > 1) {
      throw new QSException(QSException.Kind.Usage, "a table's full name is " + name + ".SANDBOX.TABLE");
    }
    return namespace.length == 0 ? options : options.with(QSOption.sandboxName(), namespace[0]);
  }

  private Sources address(Identifier table) {
    return sandbox(table.namespace()).with(QSOption.table(), table.name());
  }

  @Override
  public String[][] listNamespaces() {
    return Core.sandboxes(options.now()).stream().map(sandbox -> new String[] {sandbox}).toArray(String[][]::new);
  }

  @Override
  public String[][] listNamespaces(String[] parent) throws NoSuchNamespaceException {
    if (parent.length == 0) {
      return listNamespaces();
    }
    loadNamespaceMetadata(parent);
    return new String[0][];
  }

  @Override
  public boolean namespaceExists(String[] namespace) {
    return namespace.length == 1
        && Arrays.stream(listNamespaces()).anyMatch(one -> one[0].equalsIgnoreCase(namespace[0]));
  }

  @Override
  public Map<String, String> loadNamespaceMetadata(String[] namespace) throws NoSuchNamespaceException {
    if (!namespaceExists(namespace)) {
      throw new NoSuchNamespaceException(namespace);
    }
    return Collections.emptyMap();
  }

  @Override
  public Identifier[] listTables(String[] namespace) throws NoSuchNamespaceException {
    Requests.Settings sandbox = sandbox(namespace).now();
    try {
      return Core.tables(sandbox).stream().map(table -> Identifier.of(namespace, table)).toArray(Identifier[]::new);
    } catch (QSException failure) {
      if (Core.isUnknownSandbox(sandbox)) {
        throw new NoSuchNamespaceException(namespace);
      }
      throw failure;
    }
  }

  @Override
  public Table loadTable(Identifier table) throws NoSuchTableException {
    // The core knows `prod.t.batches` as the table `t.batches` of `prod`.
    String[] parts = table.namespace();
    boolean isListing = parts.length == 2 && table.name().matches("(?i)batches|snapshots");
    return load(isListing ? Identifier.of(new String[] {parts[0]}, parts[1] + "." + table.name()) : table,
        DatasetTable::new);
  }

  @Override
  public Table loadTable(Identifier table, Set<TableWritePrivilege> privileges) throws NoSuchTableException {
    return load(table, InsertTarget::of);
  }

  @Override
  public Table loadTable(Identifier table, String version) throws NoSuchTableException {
    return load(table, address -> new DatasetTable(address.with(QSOption.snapshotId(), version)));
  }

  @Override
  public Table loadTable(Identifier table, long micros) throws NoSuchTableException {
    Instant time = Instant.EPOCH.plus(micros, ChronoUnit.MICROS);
    return load(table, address -> new DatasetTable(address.with(QSOption.snapshotTime(), time.toString())));
  }

  private DatasetTable load(Identifier table, Function<Sources, DatasetTable> make) throws NoSuchTableException {
    if (table.namespace().length > 1) {
      throw new NoSuchTableException(table);
    }
    Sources address = address(table);
    try {
      DatasetTable found = make.apply(address);
      found.schema();
      return found;
    } catch (QSException failure) {
      // Spark also tries names that are not ours, such as parquet.`path`, and goes on only after this exception.
      if (failure.kind() == QSException.Kind.NotFound || Core.isUnknownSandbox(address.now())) {
        throw new NoSuchTableException(table);
      }
      throw failure;
    }
  }

  @Override
  public Table createTable(Identifier table, StructType schema, Transform[] parts, Map<String, String> clauses) {
    stage(table, schema, parts, clauses, SaveMode.ErrorIfExists).commitStagedChanges();
    return new DatasetTable(address(table));
  }

  @Override
  public StagedTable stageCreate(Identifier table, StructType schema, Transform[] parts, Map<String, String> clauses) {
    return stage(table, schema, parts, clauses, SaveMode.ErrorIfExists);
  }

  @Override
  public StagedTable stageReplace(Identifier table, StructType schema, Transform[] parts, Map<String, String> clauses)
      throws NoSuchTableException {
    loadTable(table);
    return stage(table, schema, parts, clauses, SaveMode.Overwrite);
  }

  @Override
  public StagedTable stageCreateOrReplace(
      Identifier table, StructType schema, Transform[] parts, Map<String, String> clauses) {
    return stage(table, schema, parts, clauses, SaveMode.Overwrite);
  }

  private StagedTable stage(
      Identifier table, StructType schema, Transform[] parts, Map<String, String> clauses, SaveMode mode) {
    if (parts.length > 0) {
      throw unsupported("PARTITIONED BY or CLUSTER BY");
    }
    Sources address = sandbox(table.namespace()).with(QSOption.createDataset(), table.name());
    return StagedDataset.of(address, schema, clauses, mode);
  }

  @Override
  public boolean dropTable(Identifier table) {
    List<String> changed = Core.dropTable(address(table).now());
    Invalidation.announce(changed);
    return !changed.isEmpty();
  }

  @Override
  public void invalidateTable(Identifier table) {
    try {
      load(table, DatasetTable::new).refresh();
    } catch (NoSuchTableException absent) {
      ConnectorLog.LOG.debug("There is no table {} to refresh", table);
    }
  }

  @Override
  public Table alterTable(Identifier table, TableChange... changes) {
    Sources address = address(table);
    Requests.Alteration alteration = new Requests.Alteration(new ArrayList<>(), new ArrayList<>(), new HashMap<>());
    for (TableChange change : changes) {
      if (change instanceof TableChange.AddColumn) {
        TableChange.AddColumn added = (TableChange.AddColumn) change;
        Requests.NewColumn column = column(added.fieldNames(), added.dataType(), added.isNullable(), added.comment());
        column.hasPositionOrDefault = added.position() != null || added.defaultValue() != null;
        alteration.added.add(column);
      } else if (change instanceof TableChange.UpdateColumnType) {
        TableChange.UpdateColumnType retyped = (TableChange.UpdateColumnType) change;
        alteration.retyped.add(column(retyped.fieldNames(), retyped.newDataType(), true, null));
      } else if (change instanceof TableChange.SetProperty) {
        TableChange.SetProperty set = (TableChange.SetProperty) change;
        alteration.properties.put(set.property(), set.value());
      } else {
        throw unsupported("ALTER TABLE can only ADD COLUMNS. Its change " + change.getClass().getSimpleName());
      }
    }
    Invalidation.announce(Core.alterTable(address.now(), alteration));
    return new DatasetTable(address);
  }

  private static Requests.NewColumn column(String[] path, DataType type, boolean isNullable, String comment) {
    String name = path[path.length - 1];
    StructType schema = comment == null ? new StructType().add(name, type, isNullable)
        : new StructType().add(name, type, isNullable, comment);
    Requests.NewColumn column = new Requests.NewColumn();
    column.parent = Arrays.asList(path).subList(0, path.length - 1);
    column.schema = Opaque.ofSchema(schema);
    return column;
  }

  /** A sandbox has no functions. Without this, Spark would blame the catalog for any name that it does not know. */
  @Override
  public Identifier[] listFunctions(String[] namespace) {
    return new Identifier[0];
  }

  @Override
  public UnboundFunction loadFunction(Identifier function) throws NoSuchFunctionException {
    throw new NoSuchFunctionException(function);
  }

  @Override
  public void renameTable(Identifier from, Identifier to) {
    throw unsupported("Renaming a table");
  }

  @Override
  public void createNamespace(String[] namespace, Map<String, String> metadata) {
    throw unsupported("CREATE NAMESPACE");
  }

  @Override
  public void alterNamespace(String[] namespace, NamespaceChange... changes) {
    throw unsupported("ALTER NAMESPACE");
  }

  @Override
  public boolean dropNamespace(String[] namespace, boolean cascade) {
    throw unsupported("DROP NAMESPACE");
  }

  private static QSException unsupported(String what) {
    return new QSException(QSException.Kind.Usage, what + " is not supported. Use Experience Platform's own tools.");
  }
}
