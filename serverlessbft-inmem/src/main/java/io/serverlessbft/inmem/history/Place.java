package io.serverlessbft.inmem.history;

/**
 * Where a transaction claims to stand in the serial order. The checker takes it as a witness, and
 * verifies it.
 */
public record Place(long slot, int position) implements Comparable<Place> {
  @Override
  public int compareTo(Place other) {
    return slot != other.slot
        ? Long.compare(slot, other.slot)
        : Integer.compare(position, other.position);
  }

  @Override
  public String toString() {
    return slot + "." + position;
  }
}
