package io.teracache.internal.jvm;

import io.teracache.UnavailableException;
import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import io.teracache.internal.NativeLibrary;
import java.io.IOException;
import java.util.List;
import java.util.OptionalLong;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * Patches the JVM's MemoryMXBean to report the size of H1 without the reserve, as the agent does
 * for {@link Runtime}. Parquet and ORC writers size their buffers from that bean, and monitoring
 * systems alert on it. The patch is made in memory only. Any thread may call this class.
 */
public final class HeapSize {
  /** The maximum heap size including the reserve, read before the reserve is hidden. */
  public static final long WHOLE = Runtime.getRuntime().maxMemory();

  private static final String BEAN = "sun.management.MemoryImpl";
  private static final String USAGE = "java/lang/management/MemoryUsage";

  /** A row of the layout {@code heap}, once the reserve has been taken. */
  private static volatile Layout.Row confined;

  private HeapSize() {}

  /**
   * For a JVM that has TeraCache's options and will cache nothing: has the Java heap take what the
   * budget allows, and no more. Returns that size.
   */
  public static synchronized long giveHeapTheBudget() throws UnavailableException {
    NativeLibrary.load();
    long bytes = Native.giveHeapTheBudget();
    leaveOutReserve();
    return bytes;
  }

  /** A figure of the layout {@code heap}, once the reserve has been taken. */
  public static OptionalLong fact(String name) {
    return confined == null ? OptionalLong.empty() : OptionalLong.of(confined.get(name));
  }

  /** Changes the bean, once the reserve has been taken. */
  public static synchronized void leaveOutReserve() {
    if (confined != null) {
      return;
    }
    confined = new Layout.Row(Layout.of("heap"), Native.describeHeap(), 0);
    try {
      Class<?> bean = Class.forName(BEAN, false, null);
      long reserve = confined.get("reserve_bytes");
      MethodEdit.apply(bean, "getHeapMemoryUsage(", it -> new Subtract(it, reserve));
    } catch (ClassNotFoundException e) {
      // This JVM has been linked without the bean.
    } catch (IOException | IllegalArgumentException | UnavailableException e) {
      System.err.println("TeraCache: the memory bean counts the cache as Java heap: " + e);
    }
  }

  /** Returns a smaller usage in place of the one that the method has found. */
  private static final class Subtract extends MethodVisitor {
    private static final int FOUND = 1;

    private final long bytes;

    Subtract(MethodVisitor method, long bytes) {
      super(Opcodes.ASM9, method);
      this.bytes = bytes;
    }

    @Override
    public void visitInsn(int opcode) {
      if (opcode == Opcodes.ARETURN) {
        visitVarInsn(Opcodes.ASTORE, FOUND);
        visitTypeInsn(Opcodes.NEW, USAGE);
        visitInsn(Opcodes.DUP);
        read("getInit");
        for (String getter : List.of("getUsed", "getCommitted", "getMax")) {
          read(getter);
          visitLdcInsn(bytes);
          visitInsn(Opcodes.LSUB);
          visitInsn(Opcodes.LCONST_0);
          visitMethodInsn(Opcodes.INVOKESTATIC, "java/lang/Math", "max", "(JJ)J", false);
        }
        visitMethodInsn(Opcodes.INVOKESPECIAL, USAGE, "<init>", "(JJJJ)V", false);
      }
      super.visitInsn(opcode);
    }

    private void read(String getter) {
      visitVarInsn(Opcodes.ALOAD, FOUND);
      visitMethodInsn(Opcodes.INVOKEVIRTUAL, USAGE, getter, "()J", false);
    }
  }
}
