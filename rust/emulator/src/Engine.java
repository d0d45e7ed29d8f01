import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.BufferedOutputStream;
import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.TimestampNTZType;
import org.apache.spark.sql.types.TimestampType;
import org.apache.spark.unsafe.types.UTF8String;

/** Runs the emulator's SQL in real Spark. It is compiled as it starts, against whichever Spark is installed. */
public final class Engine {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final Map<String, Integer> OIDS = Map.of("boolean", 16, "binary", 17, "long", 20, "byte", 21,
      "short", 21, "integer", 23, "float", 700, "double", 701, "date", 1082, "timestamp", 1114);
  private static final int CACHED_TABLES = 200;
  private static final String TIME_PARSER = "spark.sql.legacy.timeParserPolicy";

  private final Map<JsonNode, Dataset<Row>> tables = new HashMap<>();
  private final SparkSession spark = SparkSession.builder().master("local[2]")
      .config("spark.ui.enabled", "false").config("spark.driver.host", "127.0.0.1").config("spark.local.dir", ".")
      .config("spark.driver.bindAddress", "127.0.0.1").config("spark.driver.maxResultSize", "0")
      .config("spark.log.level", "OFF").config("spark.sql.session.timeZone", "UTC")
      .config("spark.sql.ui.retainedExecutions", "1").config("spark.sql.ui.explainMode", "simple")
      .config("spark.sql.shuffle.partitions", "2").config("spark.sql.adaptive.enabled", "false")
      .config("spark.sql.codegen.wholeStage", "false").config("spark.sql.files.maxPartitionBytes", "32m")
      .config("spark.sql.sources.parallelPartitionDiscovery.threshold", "1000000")
      .config("spark.sql.parquet.columnarReaderBatchSize", "256")
      // Parquet's statistics know nothing of NaN, so skipping by them would lose rows.
      .config("spark.sql.parquet.filterPushdown", "false")
      .config("spark.sql.parquet.datetimeRebaseModeInRead", "CORRECTED")
      .config("spark.sql.parquet.datetimeRebaseModeInWrite", "CORRECTED")
      .config("spark.sql.parquet.int96RebaseModeInRead", "CORRECTED")
      .config("spark.sql.parquet.int96RebaseModeInWrite", "CORRECTED").getOrCreate();
  private final List<String> builtIn = spark.sql("SHOW FUNCTIONS").as(Encoders.STRING()).collectAsList();
  private ZoneId zone;

  public static void main(String[] arguments) throws IOException {
    PrintStream replies = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    System.setOut(System.err);
    Engine engine = new Engine();
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = requests.readLine(); line != null; line = requests.readLine()) {
      replies.println(engine.answer(JSON.readTree(line)));
    }
    Runtime.getRuntime().halt(0);
  }

  private JsonNode answer(JsonNode request) {
    try {
      // The other words before a parenthesis are keywords and aliases.
      for (JsonNode name : request.get("unlisted")) {
        if (builtIn.contains(name.asText())) {
          return JSON.createObjectNode().put("code", "42883").put("message", "Function " + name + " is not supported");
        }
      }
      if (tables.size() > CACHED_TABLES) {
        tables.clear();
      }
      for (JsonNode table : request.get("tables")) {
        tables.computeIfAbsent(table, this::open).createOrReplaceTempView("`" + table.get("name").asText() + "`");
      }
      return run(request);
    } catch (Exception | StackOverflowError failure) {
      String message = String.valueOf(failure.getMessage()).strip().lines().findFirst().orElse("");
      String code = failure.getClass().getName().endsWith("ParseException") ? "42601"
          : message.contains("TABLE_OR_VIEW_NOT_FOUND") ? "42P01" : message.contains("UNRESOLVED_COLUMN") ? "42703"
          : message.contains("FIELD_NOT_FOUND") ? "08P01" : "58000";
      return JSON.createObjectNode().put("code", code).put("message", message);
    } finally {
      for (JsonNode table : request.get("tables")) {
        spark.catalog().dropTempView(table.get("name").asText());
      }
    }
  }

  private Dataset<Row> open(JsonNode table) {
    StructType schema = (StructType) DataType.fromJson(table.get("schema").toString());
    String[] folders = JSON.convertValue(table.get("folders"), String[].class);
    String batch = folders.length == 0 ? "''" : "regexp_extract(_metadata.file_path, '([^/]+)/[^/]+$', 1)";
    List<String> columns = new ArrayList<>(List.of(table.get("columns").asText()));
    if (table.get("system").asBoolean()) {
      // A compacted file's name tells the batch that its rows were ingested in.
      String from = folders.length == 0 ? "''" : "regexp_extract(_metadata.file_name, '^from-([^-]+)', 1)";
      String source = "IF(" + from + " = '', " + batch + ", " + from + ")";
      boolean physical = table.get("physicalIds").asBoolean();
      String compacted = table.get("compactedIds").asText();
      if (compacted.equals("lost")) {
        batch = "IF(" + from + " = '', " + batch + ", 'lost')";
        source = batch;
      }
      String holder = compacted.equals("original") ? source : batch;
      String stored = physical ? holder : "IF(" + from + " = '', reverse(" + batch + "), " + holder + ")";
      columns.add(stored + " AS _ACP_BATCHID");
      columns.add("named_struct('acp_sourceBatchId', " + (physical ? "reverse(" + source + ")" : source)
          + ") AS _acp_system_metadata");
    }
    Dataset<Row> rows = folders.length == 0
        ? spark.createDataFrame(new ArrayList<Row>(), schema) : spark.read().schema(schema).parquet(folders);
    return rows.selectExpr(columns.toArray(new String[0]));
  }

  private JsonNode run(JsonNode request) throws IOException {
    spark.conf().set("spark.sql.ansi.enabled", request.get("ansi").asBoolean());
    if (request.get("legacyTimes").asBoolean()) {
      spark.conf().set(TIME_PARSER, "LEGACY");
    } else {
      spark.conf().unset(TIME_PARSER);
    }
    // Tasks that are started by hand do not inherit the session's confs.
    spark.sparkContext().setLocalProperty(TIME_PARSER, request.get("legacyTimes").asBoolean() ? "LEGACY" : null);
    zone = ZoneId.of(request.get("zone").asText());
    spark.conf().set("spark.sql.session.timeZone", zone.getId());
    Dataset<Row> result = spark.sql(request.get("sql").asText());
    result = request.hasNonNull("cap") ? result.limit(request.get("cap").asInt()) : result;
    result = request.path("autoJson").asBoolean() ? withJsonLast(result) : result;
    String path = request.get("path").asText();
    ObjectNode reply = JSON.createObjectNode().put("path", path);
    reply.putArray("columns");
    for (StructField field : result.schema().fields()) {
      ObjectNode column = reply.withArray("columns").addObject().put("name", field.name());
      column.put("oid", OIDS.getOrDefault(field.dataType().typeName(), 25)).put("modifier", -1);
      if (field.dataType() instanceof DecimalType decimal) {
        column.put("oid", 1700).put("modifier", (decimal.precision() << 16 | decimal.scale()) + 4);
      }
    }
    if (request.path("parquet").asBoolean()) {
      result.write().parquet(path);
      return reply.put("rows", 0);
    }
    return reply.put("rows", writeRows(result, path));
  }

  /** What `auto_to_json` does: nested columns become JSON, and move behind the others. */
  private static Dataset<Row> withJsonLast(Dataset<Row> result) {
    List<Column> columns = new ArrayList<>();
    int scalars = 0;
    for (StructField field : result.schema().fields()) {
      Column column = result.col("`" + field.name() + "`");
      if (List.of("struct", "array", "map").contains(field.dataType().typeName())) {
        columns.add(functions.to_json(column).as(field.name()));
      } else {
        columns.add(scalars++, column);
      }
    }
    return result.select(columns.toArray(new Column[0]));
  }

  private long writeRows(Dataset<Row> result, String path) throws IOException {
    DataType[] types = Arrays.stream(result.schema().fields()).map(StructField::dataType).toArray(DataType[]::new);
    SparkPlan plan = result.queryExecution().executedPlan();
    ByteArrayOutputStream body = new ByteArrayOutputStream();
    DataOutputStream values = new DataOutputStream(body);
    long count = 0;
    try (DataOutputStream out = new DataOutputStream(new BufferedOutputStream(new FileOutputStream(path), 1 << 20))) {
      // Only collecting lets a limit stop early; only iterating keeps a large result out of memory.
      boolean limited = plan.nodeName().matches("CollectLimit|TakeOrderedAndProject");
      InternalRow[] collected = limited ? plan.executeCollect() : null;
      scala.collection.Iterator<InternalRow> rows = collected == null ? plan.executeToIterator() : null;
      for (; rows == null ? count < collected.length : rows.hasNext(); count++) {
        InternalRow row = rows == null ? collected[(int) count] : rows.next();
        body.reset();
        for (int i = 0; i < types.length; i++) {
          Object value = row.isNullAt(i) ? null : row.get(i, types[i]);
          byte[] bytes = value == null ? new byte[0] : value instanceof UTF8String string ? string.getBytes()
              : text(value, types[i]).getBytes(StandardCharsets.UTF_8);
          values.writeInt(value == null ? -1 : bytes.length);
          values.write(bytes);
        }
        out.writeByte('D');
        out.writeInt(body.size() + 6);
        out.writeShort(types.length);
        body.writeTo(out);
      }
    }
    return count;
  }

  /** Query Service's text. For nested values it is lossy: names are absent, and nothing is escaped. */
  private String text(Object value, DataType type) {
    if (value == null) {
      return "NULL";
    }
    if (value instanceof InternalRow row) {
      StringJoiner parts = new StringJoiner(",", "(", ")");
      StructField[] fields = ((StructType) type).fields();
      for (int i = 0; i < fields.length; i++) {
        String part = text(row.isNullAt(i) ? null : row.get(i, fields[i].dataType()), fields[i].dataType());
        parts.add(part.startsWith("(") ? '"' + part + '"' : part);
      }
      return parts.toString();
    }
    if (value instanceof ArrayData array) {
      return "{" + String.join(", ", texts(array, ((ArrayType) type).elementType())) + "}";
    }
    if (value instanceof MapData map) {
      List<String> keys = texts(map.keyArray(), ((MapType) type).keyType());
      List<String> values = texts(map.valueArray(), ((MapType) type).valueType());
      StringJoiner pairs = new StringJoiner(", ", "[", "]");
      for (int i = 0; i < keys.size(); i++) {
        pairs.add(keys.get(i) + " -> \"" + values.get(i) + '"');
      }
      return pairs.toString();
    }
    if (value instanceof Integer days && type instanceof DateType) {
      return LocalDate.ofEpochDay(days).toString();
    }
    if (value instanceof Long micros && (type instanceof TimestampType || type instanceof TimestampNTZType)) {
      Instant second = Instant.ofEpochSecond(Math.floorDiv(micros, 1_000_000));
      LocalDateTime time = LocalDateTime.ofInstant(second, type instanceof TimestampType ? zone : ZoneOffset.UTC);
      String fraction = Long.toString(1_000_000 + Math.floorMod(micros, 1_000_000)).substring(1)
          .replaceAll("(?<=.)0+$", "");
      return time.toLocalDate() + " " + time.toLocalTime() + (time.getSecond() == 0 ? ":00." : ".") + fraction;
    }
    if (value instanceof Boolean flag) {
      return flag ? "t" : "f";
    }
    return value instanceof byte[] bytes ? "\\x" + HexFormat.of().formatHex(bytes) : value.toString();
  }

  private List<String> texts(ArrayData array, DataType type) {
    List<String> texts = new ArrayList<>();
    for (int i = 0; i < array.numElements(); i++) {
      texts.add(text(array.isNullAt(i) ? null : array.get(i, type), type));
    }
    return texts;
  }
}
