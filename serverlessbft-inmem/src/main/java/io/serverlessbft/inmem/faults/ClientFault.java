package io.serverlessbft.inmem.faults;

/** What a {@link HostileClient} can do. */
public enum ClientFault {
  /** Sends its old requests, and others' that faulty nodes saw, to everybody again. */
  REPLAY,
  /** Sends requests with a false signature or credential, and frames with a false MAC. */
  FORGE,
  /** Signs two different requests with one number. */
  REUSE_NUMBER,
  /** Signs requests that expire far beyond the retention, or have long expired. */
  FAR_EXPIRY,
  /** Sends valid requests and questions without waiting for answers. */
  FLOOD
}
