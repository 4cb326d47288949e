package io.teracache.internal;

import java.io.Serializable;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;

/**
 * The names of a row of counters, or of a list of codes, in the agent's order. Each is defined
 * once, in {@code agent/src/jni/layouts.rs}. Any thread may use it.
 */
public record Layout(List<String> names) implements Serializable {
  private static final Map<String, Layout> KNOWN = new ConcurrentHashMap<>();

  /** Asks the agent, which has to be loaded. */
  public static Layout of(String layout) {
    return KNOWN.computeIfAbsent(layout, name -> new Layout(List.of(Native.layout(name))));
  }

  /** The position of a name. */
  public int indexOf(String name) {
    int index = names.indexOf(name);
    if (index < 0) {
      throw new IllegalStateException(
          "TeraCache's library has no " + name + "; take it and the jar from one dist/");
    }
    return index;
  }

  /** The code of the constant that has one of the names, in capitals. */
  public int codeOf(Enum<?> constant) {
    return indexOf(constant.name().toLowerCase(Locale.ROOT));
  }

  /** The constant that is named after a code. */
  public <E extends Enum<E>> E constant(Class<E> type, int code) {
    return Enum.valueOf(type, names.get(code).toUpperCase(Locale.ROOT));
  }

  /** Cuts numbers into rows of this layout. */
  public List<Row> rows(long[] numbers) {
    return IntStream.range(0, numbers.length / names.size())
        .mapToObj(row -> new Row(this, numbers, row * names.size()))
        .toList();
  }

  /** The counters that begin at {@code start} of the numbers. */
  public record Row(Layout layout, long[] numbers, int start) {
    public long get(String name) {
      return numbers[start + layout.indexOf(name)];
    }
  }
}
