package io.serverlessbft.api;

import org.jspecify.annotations.Nullable;

/** What reading and writing share: the marker bytes, and the place among nested records. */
abstract class Cursor {
  /** Ends a string, collection or record. It sorts first, so a prefix does too. */
  static final int END = 0;

  /** Stands before a string's bytes 0 and 1, which are then written as 1 and 2. */
  static final int ESCAPE = 1;

  static final int GROUP_BYTES = 8;

  /** Follows each group of an array but the last, which is followed by its length. */
  static final int MORE_GROUPS = GROUP_BYTES + 1;

  static final int MAX_DEPTH = 256;

  private int depth;
  private @Nullable String blamed;

  final void enterRecord() {
    if (++depth > MAX_DEPTH) {
      throw new IllegalArgumentException(
          "records are nested more than " + MAX_DEPTH + " deep; keep a long chain in a List");
    }
  }

  final void leaveRecord() {
    depth--;
  }

  /** Notes where a failure happened. The first, which is the innermost, is kept. */
  final void blame(String place) {
    if (blamed == null) {
      blamed = place;
    }
  }

  final @Nullable String blamed() {
    return blamed;
  }
}
