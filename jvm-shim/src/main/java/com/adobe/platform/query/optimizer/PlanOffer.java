package com.adobe.platform.query.optimizer;

import com.adobe.platform.query.compat.Confs;
import com.adobe.platform.query.compat.Plans;
import com.adobe.platform.query.compat.Scala;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.read.DatasetScan;
import com.adobe.platform.query.read.V2ExpressionSerializer;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.lang.reflect.Constructor;
import java.lang.reflect.Parameter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.stream.Collectors;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.ScalarSubquery;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;
import scala.Product;
import scala.Tuple2;

/**
 * A plan as the core is offered it, for rust/core/src/sql/tree.rs. It knows no operator and no function: a node goes by
 * its class's name, and its fields by the names of its constructor's parameters. So a new Spark needs no change here.
 */
public final class PlanOffer {
  private static final JsonNodeFactory JSON = JsonNodeFactory.instance;
  private static final String CATALYST = "org.apache.spark.sql.catalyst.";
  private static final int DEPTH = 200;
  private static final int LIST_LENGTH = 20_000;

  private final Map<DataType, Integer> knownTypes = new IdentityHashMap<>();
  /** Each type's JSON, with its position. */
  private final Map<String, Integer> types = new LinkedHashMap<>();
  final List<DataSourceV2ScanRelation> leaves = new ArrayList<>();
  public final Requests.OfferedPlan plan;

  public PlanOffer(Dataset<?> frame) {
    this(frame.queryExecution().optimizedPlan(), true);
  }

  /** `isWhole` says that the plan gives its query's result. */
  public PlanOffer(LogicalPlan root, boolean isWhole) {
    String tree = operator(root, 0).toString();
    Requests.SessionConfs confs = new Requests.SessionConfs(Confs.zone(),
        Confs.is("spark.sql.legacy.timeParserPolicy", "LEGACY"), Confs.is("spark.sql.mapKeyDedupPolicy", "LAST_WIN"));
    plan = new Requests.OfferedPlan(tree, new ArrayList<>(types.keySet()), confs, isWhole);
  }

  public List<DatasetScan> scans() {
    return leaves.stream().map(PlanOffer::scanOf).collect(Collectors.toList());
  }

  /** Our scan, if a plan is one. */
  static DatasetScan scanOf(LogicalPlan plan) {
    Object scan = plan instanceof DataSourceV2ScanRelation ? ((DataSourceV2ScanRelation) plan).scan() : null;
    return scan instanceof DatasetScan ? (DatasetScan) scan : null;
  }

  private ObjectNode operator(LogicalPlan plan, int depth) {
    ObjectNode node = JSON.objectNode().put("name", depth > DEPTH ? "A plan this deep" : name(plan));
    ArrayNode output = node.putArray("output");
    ArrayNode children = node.putArray("children");
    ObjectNode expressions = node.putObject("expressions");
    ObjectNode fields = node.putObject("fields");
    if (scanOf(plan) != null) {
      node.put("leaf", leaves.size());
      leaves.add((DataSourceV2ScanRelation) plan);
    }
    if (depth > DEPTH) {
      return node;
    }
    for (Attribute attribute : Scala.list(plan, "output", Attribute.class)) {
      output.addObject().put("name", attribute.name()).put("id", attribute.exprId().id()).put("ty", type(attribute));
    }
    Plans.children(plan).forEach(child -> children.add(operator(child, depth + 1)));
    if (children.size() > 0 && plan.getClass().getName().startsWith(CATALYST) && !(plan instanceof Command)) {
      addFields(plan, fields, 0, (name, one) ->
          (expressions.has(name) ? (ArrayNode) expressions.get(name) : expressions.putArray(name))
              .add(expression(one, depth + 1)));
    }
    return node;
  }

  private ObjectNode expression(Expression expression, int depth) {
    ObjectNode node = JSON.objectNode().put("name", depth > DEPTH ? "An expression this deep" : name(expression));
    ArrayNode children = node.put("ty", type(expression)).putArray("children");
    ObjectNode fields = node.putObject("fields");
    if (depth > DEPTH) {
      return node;
    }
    List<Expression> inputs = Scala.list(expression, "children", Expression.class);
    inputs.forEach(input -> children.add(expression(input, depth + 1)));
    if (expression instanceof NamedExpression) {
      node.put("id", ((NamedExpression) expression).exprId().id());
      fields.put("name", ((NamedExpression) expression).name());
    } else if (expression instanceof ScalarSubquery) {
      node.put("id", ((ScalarSubquery) expression).exprId().id());
      node.set("plan", operator(((ScalarSubquery) expression).plan(), depth + 1));
    } else if (expression instanceof Literal) {
      fields.set("value", value(((Literal) expression).value(), expression.dataType()));
    } else if (expression.getClass().getName().startsWith(CATALYST)) {
      // An expression that is not among the children would otherwise go unseen.
      addFields(expression, fields, 0, (name, one) -> {
        if (inputs.stream().noneMatch(input -> input == one || input.equals(one))) {
          fields.put(name, true);
        }
      });
    }
    return node;
  }

  /** A field that is a case class gives its own name, and then its fields beside the others. */
  private static void addFields(Product owner, ObjectNode fields, int depth, BiConsumer<String, Expression> found) {
    Constructor<?> main = Scala.constructor(owner.getClass());
    Parameter[] parameters = main == null ? new Parameter[0] : main.getParameters();
    for (int i = 0; i < owner.productArity(); i++) {
      String name = i < parameters.length ? parameters[i].getName() : "field " + i;
      JsonNode value = field(name, owner.productElement(i), fields, depth, found);
      if (value != null) {
        fields.set(name, value);
      }
    }
  }

  /** A node's field as JSON, or null if the field is not a plain value. */
  private static JsonNode field(
      String name, Object value, ObjectNode fields, int depth, BiConsumer<String, Expression> found) {
    if (value instanceof Expression) {
      found.accept(name, (Expression) value);
      return null;
    }
    if (value instanceof LogicalPlan || value instanceof ExprId || value instanceof DataType
        || value instanceof StructField) {
      return null;
    }
    if (value instanceof Option) {
      return ((Option<?>) value).isEmpty() ? null : field(name, ((Option<?>) value).get(), fields, depth, found);
    }
    if (value instanceof scala.collection.Iterable) {
      ArrayNode items = JSON.arrayNode();
      for (Object item : Scala.list((scala.collection.Iterable<?>) value)) {
        JsonNode described = field(name, item, fields, depth, found);
        if (described != null) {
          items.add(described);
        }
      }
      return items.size() == 0 ? null : items;
    }
    if (value instanceof Product) {
      if (depth < 1) {
        addFields((Product) value, fields, depth + 1, found);
      }
      return value instanceof Tuple2 ? null : JSON.textNode(((Product) value).productPrefix());
    }
    return value instanceof Boolean && !name.equals("hset") ? JSON.booleanNode((Boolean) value) : value(value, null);
  }

  /** Catalyst's own form of a value. What has no text here becomes `true`, which no literal is. */
  private static JsonNode value(Object value, DataType type) {
    ArrayNode items = JSON.arrayNode();
    if (value == null) {
      return JSON.nullNode();
    } else if (value instanceof ArrayData && type != null && ((ArrayData) value).numElements() <= LIST_LENGTH) {
      DataType element = ((ArrayType) type).elementType();
      Arrays.stream(((ArrayData) value).toObjectArray(element)).forEach(item -> items.add(value(item, element)));
      return items;
    } else if (value instanceof MapData && type instanceof MapType) {
      items.add(value(((MapData) value).keyArray(), DataTypes.createArrayType(((MapType) type).keyType())));
      return items.add(value(((MapData) value).valueArray(), DataTypes.createArrayType(((MapType) type).valueType())));
    } else if (value instanceof InternalRow && type instanceof StructType) {
      for (StructField field : ((StructType) type).fields()) {
        items.add(value(((InternalRow) value).get(items.size(), field.dataType()), field.dataType()));
      }
      return items;
    }
    String text = V2ExpressionSerializer.text(value);
    return text == null ? JSON.booleanNode(true) : JSON.textNode(text);
  }

  private static String name(Product node) {
    return node.getClass().getName().startsWith(CATALYST) ? node.productPrefix() : node.getClass().getName();
  }

  private int type(Expression expression) {
    return knownTypes.computeIfAbsent(typeOf(expression),
        key -> types.computeIfAbsent(key.json(), json -> types.size()));
  }

  static DataType typeOf(Expression expression) {
    try {
      return expression.dataType();
    } catch (Exception untyped) { // Scala does not declare what it throws.
      return DataTypes.NullType;
    }
  }
}
