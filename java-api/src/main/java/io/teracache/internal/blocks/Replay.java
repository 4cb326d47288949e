package io.teracache.internal.blocks;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;

/** Chains the parts of a refused block, and drops each part once it is read. Not thread-safe. */
public final class Replay<T> implements Iterator<T> {
  private final Deque<Iterator<? extends T>> parts;

  public Replay(List<? extends Iterator<? extends T>> parts) {
    this.parts = new ArrayDeque<>(parts);
  }

  @Override
  public boolean hasNext() {
    while (!parts.isEmpty() && !parts.peek().hasNext()) {
      parts.remove();
    }
    return !parts.isEmpty();
  }

  @Override
  public T next() {
    if (!hasNext()) {
      throw new NoSuchElementException();
    }
    return parts.peek().next();
  }
}
