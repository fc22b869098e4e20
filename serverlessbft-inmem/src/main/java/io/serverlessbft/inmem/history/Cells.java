package io.serverlessbft.inmem.history;

import java.util.List;
import java.util.Map;

/** Numbered cells that hold numbers: a table in a transaction, or the checker's plain map. */
interface Cells {
  /** Returns the cells among these that have a value. */
  Map<Long, Long> read(List<Long> cells);

  List<Map.Entry<Long, Long>> scan(long from, long to, int limit);

  void put(long cell, long value);

  void delete(long cell);
}
