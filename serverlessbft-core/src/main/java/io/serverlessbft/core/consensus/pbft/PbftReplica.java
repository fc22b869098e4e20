package io.serverlessbft.core.consensus.pbft;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import io.serverlessbft.api.spi.Consensus;
import io.serverlessbft.core.binary.Bytes;
import io.serverlessbft.core.binary.Decoder;
import io.serverlessbft.core.binary.MalformedException;
import io.serverlessbft.core.consensus.pbft.PbftMessage.Commit;
import io.serverlessbft.core.consensus.pbft.PbftMessage.NewView;
import io.serverlessbft.core.consensus.pbft.PbftMessage.Prepare;
import io.serverlessbft.core.consensus.pbft.PbftMessage.ViewChange;
import io.serverlessbft.core.crypto.Digest;
import java.util.List;
import java.util.NavigableMap;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.LongPredicate;

/** One node's part in PBFT's three phases (O3, O5). */
final class PbftReplica implements Consensus.Replica {
  private final Consensus.Host host;
  private final Consensus.Committee committee;
  private final int quorum;
  private final NavigableMap<Long, SlotRecord> promises = new TreeMap<>();
  private final NavigableMap<Long, Votes> votes = new TreeMap<>();
  private final ViewChanger viewChanger;

  PbftReplica(Consensus.Host host) {
    this.host = host;
    this.committee = host.committee();
    this.quorum = Pbft.quorum(committee);
    SortedMap<Long, byte[]> journaled = host.journaled();
    journaled
        .headMap(Consensus.Host.NO_SLOT)
        .forEach(
            (slot, record) ->
                promises.put(slot, Decoder.decode(Bytes.wrap(record), SlotRecord::read)));
    viewChanger = new ViewChanger(host, () -> List.copyOf(promises.values()), this::startView);
    viewChanger.resume(journaled.get(Consensus.Host.NO_SLOT));
  }

  @Override
  public void onProposal(long slot, byte[] digest) {
    prePrepare(slot, Digest.fromArray(digest));
  }

  @Override
  public void onMessage(int sender, byte[] bytes) {
    PbftMessage message;
    try {
      message = PbftMessage.decode(bytes);
    } catch (MalformedException e) {
      host.misbehaved(sender, "a malformed message");
      return;
    }
    if (message instanceof Prepare prepare) {
      onPrepare(sender, prepare);
    } else if (message instanceof Commit commit) {
      onCommit(sender, commit);
    } else if (message instanceof ViewChange viewChange) {
      viewChanger.onViewChange(sender, viewChange);
    } else if (message instanceof NewView newView) {
      viewChanger.onNewView(sender, newView);
    }
  }

  @Override
  public void onViewChange() {
    viewChanger.leaveView();
  }

  @Override
  public void onWatermark() {
    promises.headMap(host.watermark(), true).clear();
    votes.headMap(host.watermark(), true).clear();
  }

  @Override
  public void resend(int peer, boolean viewStarted, LongPredicate overdue) {
    viewChanger.resend(peer, viewStarted);
    if (!viewChanger.isStarted()) {
      return;
    }
    for (SlotRecord record : promises.values()) {
      Ballot ballot = record.prePreparedIn(host.view());
      if (ballot != null && overdue.test(record.slot())) {
        host.send(peer, new Prepare(record.slot(), ballot).toArray());
        Commit own = votesOn(record.slot()).commitOf(host.self());
        if (own != null) {
          host.send(peer, own.toArray());
        }
      }
    }
  }

  private void startView(SortedMap<Long, Digest> carried) {
    SortedMap<Long, byte[]> digests = new TreeMap<>();
    carried
        .tailMap(host.watermark() + 1)
        .forEach((slot, digest) -> digests.put(slot, digest.toArray()));
    host.startView(digests);
    digests.forEach(this::onProposal);
  }

  private void prePrepare(long slot, Digest digest) {
    Ballot ballot = new Ballot(host.view(), digest);
    SlotRecord record = promises.getOrDefault(slot, new SlotRecord(slot, null, List.of()));
    Ballot earlier = record.prePreparedIn(ballot.view());
    checkState(
        earlier == null || earlier.equals(ballot), "slot %s got two digests in one view", slot);
    if (earlier == null) {
      promise(record.withPrePrepared(ballot));
    }
    if (committee.primaryOf(ballot.view()) != host.self()) {
      votesOn(slot).addPrepare(host.self(), ballot);
      host.broadcast(new Prepare(slot, ballot).toArray());
    }
    commitIfPrepared(slot);
  }

  private void onPrepare(int sender, Prepare prepare) {
    if (isNear(prepare.slot())) {
      votesOn(prepare.slot()).addPrepare(sender, prepare.ballot());
      commitIfPrepared(prepare.slot());
    }
  }

  private void commitIfPrepared(long slot) {
    SlotRecord record = promises.get(slot);
    Ballot ballot = record == null ? null : record.prePreparedIn(host.view());
    if (record == null || ballot == null) {
      return;
    }
    Votes slotVotes = votesOn(slot);
    Commit sent = slotVotes.commitOf(host.self());
    if (sent != null && sent.ballot().equals(ballot)) {
      return;
    }
    // After a restart the promise stands, though the prepares behind it are gone.
    if (!ballot.equals(record.prepared())) {
      if (slotVotes.preparesFor(ballot, committee.primaryOf(ballot.view())) < quorum) {
        return;
      }
      promise(record.withPrepared(ballot));
    }
    Commit own = new Commit(slot, ballot, Bytes.wrap(host.sign(Commit.statement(slot, ballot))));
    slotVotes.addCommit(host.self(), own);
    slotVotes.finishCheck(host.self(), own, true);
    host.broadcast(own.toArray());
    certify(slot, ballot);
  }

  private void onCommit(int sender, Commit commit) {
    if (isNear(commit.slot()) && votesOn(commit.slot()).addCommit(sender, commit)) {
      certify(commit.slot(), commit.ballot());
    }
  }

  private void certify(long slot, Ballot ballot) {
    Votes slotVotes = votes.get(slot);
    if (slotVotes == null || host.isCommitted(slot)) {
      return;
    }
    Certificate certificate = slotVotes.certificate(ballot, quorum);
    if (certificate != null) {
      host.commit(slot, ballot.digest().toArray(), certificate.encode().shared());
      return;
    }
    for (int node : slotVotes.startChecks(ballot, quorum)) {
      Commit commit = requireNonNull(slotVotes.commitOf(node));
      host.check(
          () -> committee.verify(node, Commit.statement(slot, ballot), commit.signature().shared()),
          valid -> {
            slotVotes.finishCheck(node, commit, valid);
            if (!valid) {
              host.misbehaved(node, "a forged commit");
            }
            certify(slot, ballot);
          });
    }
  }

  private void promise(SlotRecord record) {
    promises.put(record.slot(), record);
    host.journal(record.slot(), record.encode().shared());
  }

  /**
   * Keeps votes from one window further on too, since a peer may have heard of a watermark sooner.
   */
  private boolean isNear(long slot) {
    return slot > host.watermark() && slot <= host.watermark() + 2L * host.window();
  }

  private Votes votesOn(long slot) {
    return votes.computeIfAbsent(slot, unused -> new Votes(committee.size()));
  }
}
