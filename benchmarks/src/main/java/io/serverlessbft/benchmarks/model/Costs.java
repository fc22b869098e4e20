package io.serverlessbft.benchmarks.model;

/**
 * The CPU time of the operations that are counted, in microseconds.
 *
 * @param message for sending or for receiving an empty one, with its MAC and its hand-over to
 *     another thread
 * @param perByte for sending or for receiving one more byte
 */
public record Costs(double signatureCheck, double message, double perByte) {
  double ofChecks(Work work) {
    return work.signatureChecks() * signatureCheck;
  }

  double of(Work work) {
    return ofChecks(work) + work.messages() * message + work.bytes() * perByte;
  }
}
