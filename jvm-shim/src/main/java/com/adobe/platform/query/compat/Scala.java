package com.adobe.platform.query.compat;

import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import scala.Function1;
import scala.Option;
import scala.PartialFunction;
import scala.collection.JavaConverters;
import scala.collection.immutable.Nil$;
import scala.runtime.AbstractPartialFunction;

/** Scala's functions and collections. `Seq` differs between 2.12 and 2.13, so a method with one is called by name. */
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
    return list((scala.collection.Iterable<?>) get(owner, method)).stream().map(type::cast)
        .collect(Collectors.toCollection(ArrayList::new));
  }

  public static List<Object> list(scala.collection.Iterable<?> items) {
    return new ArrayList<>(JavaConverters.asJavaCollection(items));
  }

  public static Map<String, String> map(scala.collection.Map<String, String> pairs) {
    return new HashMap<>(JavaConverters.mapAsJavaMap(pairs));
  }

  /** A `Seq` for both versions. */
  public static Object seq(List<?> items) {
    return JavaConverters.asScalaBuffer(items).toList();
  }

  public static <T, R> Function1<T, R> function(Function<T, R> body) {
    return partial(any -> true, body);
  }

  public static <T, R> PartialFunction<T, R> partial(Predicate<T> isDefined, Function<T, R> body) {
    return new AbstractPartialFunction<T, R>() {
      @Override
      public boolean isDefinedAt(T input) {
        return isDefined.test(input);
      }

      @Override
      public R apply(T input) {
        return body.apply(input);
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

  /** Assigns a `Seq` to a variable, or to a `val` such as an analyzer's rules, which Spark has no way to add to. */
  public static void setList(Object owner, String variable, List<?> items) {
    try {
      Field field = owner.getClass().getDeclaredField(variable);
      field.setAccessible(true);
      field.set(owner, seq(items));
    } catch (ReflectiveOperationException cause) {
      throw new IllegalStateException("this Spark has no " + variable, cause);
    }
  }
}
