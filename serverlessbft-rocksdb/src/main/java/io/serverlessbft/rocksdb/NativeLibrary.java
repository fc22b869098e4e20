package io.serverlessbft.rocksdb;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.rocksdb.NativeLibraryLoader;
import org.rocksdb.RocksDB;

/**
 * Loads RocksDB's native library, and leaves no copy of it behind: RocksDB would delete its copy
 * only at a clean exit.
 */
final class NativeLibrary {
  private static final String FOLDER_VARIABLE = "ROCKSDB_SHAREDLIB_DIR";
  private static boolean loaded;

  private NativeLibrary() {}

  static synchronized void load() throws IOException {
    if (loaded) {
      return;
    }
    try {
      String parent =
          Objects.requireNonNullElse(
              System.getenv(FOLDER_VARIABLE), System.getProperty("java.io.tmpdir"));
      File folder = Files.createTempDirectory(Path.of(parent), "rocksdbjni").toFile();
      try {
        NativeLibraryLoader.getInstance().loadLibrary(folder.getPath());
        RocksDB.loadLibrary();
      } finally {
        // Windows keeps a loaded library, and then RocksDB's own attempt at the exit remains.
        for (File copy : Objects.requireNonNullElse(folder.listFiles(), new File[0])) {
          copy.delete();
        }
        folder.delete();
      }
    } catch (IOException | RuntimeException | LinkageError e) {
      throw new IOException(
          "cannot load RocksDB's native library (%s); point %s at a folder that has room and allows execution"
              .formatted(e, FOLDER_VARIABLE),
          e);
    }
    loaded = true;
  }
}
