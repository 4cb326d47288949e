package io.teracache.internal.jvm;

import io.teracache.UnavailableException;
import io.teracache.internal.Native;
import java.io.IOException;
import java.lang.ref.PhantomReference;
import java.lang.ref.SoftReference;
import java.lang.ref.WeakReference;
import java.util.List;
import java.util.function.BiConsumer;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * Reports each Reference that is created with a queue, such as a Cleaner's, to the agent, so that
 * the referent is never copied. An object does not show that a Reference points at it, so the three
 * Reference constructors are patched in memory. This runs once, at startup.
 */
public final class Referents {
  private static final String HOOK = "java/lang/ref/TeraCacheHook";
  private static final String LISTENER = "listener";
  private static final String CONSUMER = "java/util/function/BiConsumer";
  private static final String WITH_QUEUE = "(Ljava/lang/Object;Ljava/lang/ref/ReferenceQueue;)V";

  private Referents() {}

  public static void watch() throws UnavailableException {
    BiConsumer<Object, Object> listener = Referents::created;
    // Linking the listener may create references, so call it once before it is installed.
    listener.accept(listener, listener);
    try {
      Native.defineHook(HOOK, hookClass(), listener);
      for (Class<?> type :
          List.of(PhantomReference.class, SoftReference.class, WeakReference.class)) {
        MethodEdit.apply(type, "<init>" + WITH_QUEUE, CallFirst::new);
      }
    } catch (IOException | IllegalArgumentException | LinkageError e) {
      throw new UnavailableException(
          "cannot watch this JVM's references: " + e + "; run on a stock HotSpot JDK");
    }
    Native.findReferents();
  }

  private static void created(Object referent, Object queue) {
    boolean matters =
        !(referent instanceof String
            || referent instanceof Class
            || referent instanceof Module
            || referent instanceof ClassLoader
            || referent instanceof Thread);
    if (queue != null && referent != null && matters) {
      Native.keepReferent(referent);
    }
  }

  private static byte[] hookClass() {
    ClassWriter writer = new ClassWriter(0);
    writer.visit(Opcodes.V17, Opcodes.ACC_FINAL, HOOK, null, "java/lang/Object", null);
    writer.visitField(Opcodes.ACC_STATIC, LISTENER, "L" + CONSUMER + ";", null, null);
    return writer.toByteArray();
  }

  private static final class CallFirst extends MethodVisitor {
    CallFirst(MethodVisitor method) {
      super(Opcodes.ASM9, method);
    }

    @Override
    public void visitCode() {
      super.visitCode();
      visitFieldInsn(Opcodes.GETSTATIC, HOOK, LISTENER, "L" + CONSUMER + ";");
      visitVarInsn(Opcodes.ALOAD, 1);
      visitVarInsn(Opcodes.ALOAD, 2);
      String twoObjects = "(Ljava/lang/Object;Ljava/lang/Object;)V";
      visitMethodInsn(Opcodes.INVOKEINTERFACE, CONSUMER, "accept", twoObjects, true);
    }
  }
}
