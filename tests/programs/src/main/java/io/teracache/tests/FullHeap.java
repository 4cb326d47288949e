package io.teracache.tests;

import io.teracache.H2;
import io.teracache.UnavailableException;
import java.lang.ref.Reference;
import java.nio.file.Path;

/** The program has taken regions that the agent wants, so one of the agent's allocations fails. */
final class FullHeap {
  private FullHeap() {}

  public static void main(String[] args) {
    long[] taken = new long[(int) ((H2.h1Bytes() + H2.objectLimit() / 2) / Long.BYTES)];
    try {
      H2.start(Path.of("."));
      throw new AssertionError("the reserve had room");
    } catch (UnavailableException expected) {
      Reference.reachabilityFence(taken);
    }
  }
}
