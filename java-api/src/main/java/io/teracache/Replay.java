package io.teracache;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Collection;
import java.util.Deque;
import java.util.Iterator;
import java.util.NoSuchElementException;

/** The records of a refused block. It lets go of each part once that is read. For one thread. */
final class Replay implements Iterator<Object> {
  private final Deque<Iterator<?>> parts = new ArrayDeque<>();

  Replay(Iterator<?> inH2, Collection<Object[]> inH1, Iterator<?> untouched) {
    parts.add(inH2);
    inH1.forEach(batch -> parts.add(Arrays.asList(batch).iterator()));
    parts.add(untouched);
  }

  @Override
  public boolean hasNext() {
    while (!parts.isEmpty() && !parts.peek().hasNext()) {
      parts.remove();
    }
    return !parts.isEmpty();
  }

  @Override
  public Object next() {
    if (!hasNext()) {
      throw new NoSuchElementException();
    }
    return parts.peek().next();
  }
}
