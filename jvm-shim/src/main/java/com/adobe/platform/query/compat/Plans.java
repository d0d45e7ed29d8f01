package com.adobe.platform.query.compat;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;

/** Walks over Catalyst's trees, whose own methods take Scala's functions and give its collections. */
public final class Plans {
  private Plans() { }

  public static List<LogicalPlan> children(LogicalPlan plan) {
    return Scala.list(plan, "children", LogicalPlan.class);
  }

  /** A plan's operators, without those of its subqueries. */
  public static List<LogicalPlan> nodes(LogicalPlan root) {
    List<LogicalPlan> all = new ArrayList<>(Collections.singletonList(root));
    for (int i = 0; i < all.size(); i++) {
      all.addAll(children(all.get(i)));
    }
    return all;
  }

  /** The tables of a kind that an analyzed plan reads, in its subqueries too. */
  public static <T> Stream<T> tables(LogicalPlan plan, Class<T> kind) {
    return nodes(plan).stream().flatMap(node -> {
      if (node instanceof DataSourceV2Relation) {
        return Stream.of(((DataSourceV2Relation) node).table()).filter(kind::isInstance).map(kind::cast);
      }
      Object relation = node instanceof LogicalRelation ? ((LogicalRelation) node).relation() : null;
      return relation instanceof FrameRelation
          ? tables(((FrameRelation) relation).frame().queryExecution().analyzed(), kind)
          : Scala.list(node, "subqueries", LogicalPlan.class).stream().flatMap(inner -> tables(inner, kind));
    });
  }

  /** A copy of a node with one of its fields replaced. Which others it has differs between Sparks. */
  public static LogicalPlan withField(TreeNode<LogicalPlan> node, Object old, Object replacement) {
    Object[] fields = new Object[node.productArity()];
    Arrays.setAll(fields, i -> node.productElement(i) == old ? replacement : node.productElement(i));
    return node.makeCopy(fields);
  }

  /** A relation of another table, with that table's columns. The options are those of the statement's WITH clause. */
  public static DataSourceV2Relation withTable(DataSourceV2Relation relation, Table table) {
    Object columns = DataSourceV2Relation.create(table, relation.catalog(), relation.identifier()).productElement(1);
    return Scala.make(DataSourceV2Relation.class, table, columns, relation.catalog(), relation.identifier(),
        relation.options());
  }

  public static <T extends TreeNode<T>> T mapChildren(TreeNode<T> parent, UnaryOperator<T> change) {
    return parent.mapChildren(Scala.function(change));
  }
}
