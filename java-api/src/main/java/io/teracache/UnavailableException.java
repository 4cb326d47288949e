package io.teracache;

/** This JVM cannot have an H2. The message names the cause and the remedy. */
public final class UnavailableException extends Exception {
  private static final long serialVersionUID = 1;

  public UnavailableException(String message) {
    super(message);
  }
}
