package io.serverlessbft.core.wire;

import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.Encodable;
import io.serverlessbft.core.binary.Encoder;
import java.util.Comparator;
import java.util.List;

/**
 * Why a view is over (V1): the signed complaints of f+1 nodes, or the verifier's signed Replace.
 *
 * @param replace empty unless the verifier ended it
 */
public record ViewProof(long endedView, List<NodeMessage.Complaint> complaints, Bytes replace)
    implements Encodable {
  public static ViewProof read(Decoder in) {
    return new ViewProof(
        in.number(),
        in.ascending(
            NodeMessage.Complaint::read, Comparator.comparingInt(NodeMessage.Complaint::node)),
        in.bytes());
  }

  /** Returns what a complaint or a Replace signs. */
  public static Bytes content(long view) {
    return new Encoder().number(view).finish();
  }

  @Override
  public void writeTo(Encoder out) {
    out.number(endedView).putAll(complaints).bytes(replace);
  }

  @Override
  public String toString() {
    return "end of view " + endedView;
  }
}
