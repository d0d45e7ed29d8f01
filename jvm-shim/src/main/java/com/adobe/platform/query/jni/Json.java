package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import java.io.IOException;
import java.lang.reflect.Type;
import java.util.LinkedHashMap;
import java.util.Map;

/** Writes the core's requests and reads its replies. A field such as `takesSteps` has the key `takes_steps`. */
final class Json {
  private static final ObjectMapper MAPPER =
      new ObjectMapper().setPropertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE);

  private Json() { }

  /** An object from alternating keys and values. */
  static Map<String, Object> object(Object... pairs) {
    Map<String, Object> object = new LinkedHashMap<>();
    for (int i = 0; i < pairs.length; i += 2) {
      object.put((String) pairs[i], pairs[i + 1]);
    }
    return object;
  }

  static String text(Object request) {
    try {
      return MAPPER.writeValueAsString(request);
    } catch (IOException cause) {
      throw unusable(cause);
    }
  }

  /** A key that `type` lacks is an error. */
  static <T> T parse(byte[] reply, Type type) {
    try {
      return MAPPER.readValue(reply, MAPPER.constructType(type));
    } catch (IOException cause) {
      throw unusable(cause);
    }
  }

  /** The cause would quote the text, which may hold credentials. */
  private static QSException unusable(IOException cause) {
    return new QSException(QSException.Kind.Internal, "cannot convert JSON: " + cause.getClass().getName());
  }
}
