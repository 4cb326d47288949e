package io.teracache.internal.blocks;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;

/** The parts of a refused block, in turn. It lets go of each once that is read. For one thread. */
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
