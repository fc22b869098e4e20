package io.serverlessbft.config.folder;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;

/** Writes files whole or not at all, and keeps other users out of those that are secret. */
public final class SafeFiles {
  private SafeFiles() {}

  static void createPrivateFolder(Path folder) throws IOException {
    Files.createDirectories(folder, permissions(folder, "rwx------"));
  }

  public static void write(Path file, String text, boolean secret) throws IOException {
    Path target = Files.exists(file) ? file.toRealPath() : file.toAbsolutePath();
    Path folder = requireNonNull(target.getParent());
    Path draft =
        Files.createTempFile(
            folder,
            "." + target.getFileName(),
            ".new",
            permissions(file, secret ? "rw-------" : "rw-r--r--"));
    try {
      if (!secret && isPosix(file) && Files.exists(target)) {
        Files.setPosixFilePermissions(draft, Files.getPosixFilePermissions(target));
      }
      Files.writeString(draft, text, StandardOpenOption.WRITE, StandardOpenOption.SYNC);
      Files.move(draft, target, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(draft);
    }
    if (isPosix(file)) {
      try (FileChannel channel = FileChannel.open(folder)) {
        channel.force(true);
      }
    }
  }

  static boolean othersCanRead(Path file) throws IOException {
    return isPosix(file)
        && PosixFilePermissions.toString(Files.getPosixFilePermissions(file)).charAt(6) == 'r'
        && PosixFilePermissions.toString(Files.getPosixFilePermissions(file.resolveSibling(".")))
                .charAt(8)
            == 'x';
  }

  private static FileAttribute<?>[] permissions(Path path, String permissions) {
    return isPosix(path)
        ? new FileAttribute<?>[] {
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(permissions))
        }
        : new FileAttribute<?>[0];
  }

  private static boolean isPosix(Path path) {
    return path.getFileSystem().supportedFileAttributeViews().contains("posix");
  }
}
