package io.teracache.internal.jvm;

import io.teracache.UnavailableException;
import io.teracache.internal.Native;
import java.io.IOException;
import java.io.InputStream;
import java.util.function.UnaryOperator;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/** Changes one method of a JDK class that is loaded already. The change is made in memory only. */
final class MethodEdit {
  private MethodEdit() {}

  /** {@code method} is how the method's name, followed by its descriptor, begins. */
  static void apply(Class<?> type, String method, UnaryOperator<MethodVisitor> edit)
      throws IOException, UnavailableException {
    try (InputStream file = type.getResourceAsStream(type.getSimpleName() + ".class")) {
      ClassReader reader = new ClassReader(file);
      ClassWriter writer = new ClassWriter(reader, ClassWriter.COMPUTE_MAXS);
      ClassVisitor editing =
          new ClassVisitor(Opcodes.ASM9, writer) {
            @Override
            public MethodVisitor visitMethod(
                int access, String name, String descriptor, String signature, String[] thrown) {
              MethodVisitor it = super.visitMethod(access, name, descriptor, signature, thrown);
              return (name + descriptor).startsWith(method) ? edit.apply(it) : it;
            }
          };
      reader.accept(editing, 0);
      Native.redefine(type, writer.toByteArray());
    }
  }
}
