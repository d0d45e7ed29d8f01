package com.adobe.platform.query.compat;

import java.lang.reflect.Constructor;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import scala.Function1;
import scala.Option;
import scala.collection.immutable.Nil$;
import scala.runtime.AbstractFunction1;

/** Scala's collections. `Seq` is another class in 2.12 than in 2.13, so a method that has one is called by name. */
public final class Scala {
  private Scala() { }

  /** Calls a getter whose class or result differs between Sparks. */
  public static Object get(Object owner, String method) {
    try {
      return owner.getClass().getMethod(method).invoke(owner);
    } catch (ReflectiveOperationException cause) {
      throw new IllegalStateException("this Spark has no " + method, cause);
    }
  }

  public static <T> List<T> list(Object owner, String method, Class<T> type) {
    List<T> list = new ArrayList<>();
    list((scala.collection.Iterable<?>) get(owner, method)).forEach(item -> list.add(type.cast(item)));
    return list;
  }

  public static List<Object> list(scala.collection.Iterable<?> items) {
    List<Object> list = new ArrayList<>();
    for (scala.collection.Iterator<?> each = items.iterator(); each.hasNext();) {
      list.add(each.next());
    }
    return list;
  }

  /** A `Seq` for both versions. */
  public static Object seq(List<?> items) {
    scala.collection.immutable.List<?> list = Nil$.MODULE$;
    for (int i = items.size() - 1; i >= 0; i--) {
      list = new scala.collection.immutable.$colon$colon<Object>(items.get(i), widen(list));
    }
    return list;
  }

  public static <T> Function1<T, T> function(UnaryOperator<T> change) {
    return new AbstractFunction1<T, T>() {
      @Override
      public T apply(T input) {
        return change.apply(input);
      }
    };
  }

  /** Calls a class's main constructor. Any further list or option that it takes is empty. */
  public static <T> T make(Class<T> type, Object... first) {
    Constructor<?> main = constructor(type);
    Class<?>[] kinds = main.getParameterTypes();
    Object[] arguments = new Object[kinds.length];
    Arrays.setAll(arguments,
        i -> i < first.length ? first[i] : kinds[i] == Option.class ? Option.empty() : Nil$.MODULE$);
    try {
      return type.cast(main.newInstance(arguments));
    } catch (ReflectiveOperationException cause) {
      throw new IllegalStateException("this Spark has another " + type.getSimpleName(), cause);
    }
  }

  /** The one with the most parameters, or null for an object. */
  public static Constructor<?> constructor(Class<?> type) {
    return Arrays.stream(type.getConstructors()).max(Comparator.comparingInt(Constructor::getParameterCount))
        .orElse(null);
  }

  /** Assigns a `Seq` variable. */
  public static void setList(Object owner, String variable, List<?> items) {
    try {
      Class<?> seq = owner.getClass().getMethod(variable).getReturnType();
      owner.getClass().getMethod(variable + "_$eq", seq).invoke(owner, seq(items));
    } catch (ReflectiveOperationException cause) {
      throw new IllegalStateException("this Spark has no " + variable, cause);
    }
  }

  @SuppressWarnings("unchecked") // Scala's List is covariant, which Java cannot say.
  private static scala.collection.immutable.List<Object> widen(scala.collection.immutable.List<?> list) {
    return (scala.collection.immutable.List<Object>) list;
  }

  public static Map<String, String> map(scala.collection.immutable.Map<String, String> pairs) {
    Map<String, String> map = new HashMap<>();
    for (scala.collection.Iterator<scala.Tuple2<String, String>> each = pairs.iterator(); each.hasNext();) {
      scala.Tuple2<String, String> pair = each.next();
      map.put(pair._1(), pair._2());
    }
    return map;
  }
}
