package io.serverlessbft.net;

import static io.serverlessbft.net.Fixture.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.socket.SocketChannel;
import io.netty.channel.socket.nio.NioSocketChannel;
import io.serverlessbft.core.cluster.PartyKey;
import java.security.PublicKey;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** The lobby alone, with sockets that are connected to nothing and ticks given by hand. */
class LobbyTest {
  private final Lane lane = new Lane(NetThreads.leaseForCrowd(), new ReceiveBudget(0, 0));
  private final Tls tls = new Tls(PartyKey.generate());
  private final List<SocketChannel> seated = new CopyOnWriteArrayList<>();
  private final Lobby lobby = new Lobby(lane, 1000, new Counters(), this::connectionOf);

  private Connection connectionOf(SocketChannel channel) {
    seated.add(channel);
    return new Connection(channel, tls.listener(Runnable::run, true), new Mute());
  }

  @AfterEach
  void close() {
    lane.closeAfter(lobby::close);
  }

  private <T> T onLoop(Callable<T> task) {
    return lane.threads.loop().submit(task).syncUninterruptibly().getNow();
  }

  private List<SocketChannel> sockets(int count) {
    List<SocketChannel> sockets = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      sockets.add(new NioSocketChannel());
      lane.threads.loop().register(sockets.get(i)).syncUninterruptibly();
    }
    return sockets;
  }

  /** Returns how many are seated before the loop turns. */
  private int arriveTogether(List<SocketChannel> sockets) {
    return onLoop(
        () -> {
          sockets.forEach(lobby::arrive);
          return seated.size();
        });
  }

  private boolean isOpenAfter(SocketChannel socket, int ticks) {
    return onLoop(
        () -> {
          for (int i = 0; i < ticks; i++) {
            lobby.tick();
          }
          return socket.isOpen();
        });
  }

  @Test
  void aCrowdStartsItsHandshakesTwoAtATimeAndInOrder() {
    List<SocketChannel> crowd = sockets(9);

    assertThat(arriveTogether(crowd)).isEqualTo(2);

    await("all are seated", () -> seated.size() == crowd.size());
    assertThat(seated).isEqualTo(crowd);
  }

  @Test
  void aSocketWaitsForAsLongAsItsDialerDoes() {
    List<SocketChannel> crowd = sockets(Lobby.MAX_STRANGERS + 1);
    SocketChannel last = crowd.get(Lobby.MAX_STRANGERS);
    arriveTogether(crowd);
    await("no seat is left", () -> seated.size() == Lobby.MAX_STRANGERS);

    assertThat(isOpenAfter(last, Connection.HELLO_TICKS)).isTrue();
    assertThat(isOpenAfter(last, 1)).isFalse();
    assertThat(seated).doesNotContain(last);
  }

  @Test
  void noHandshakeIsComputedForAClosedSocket() {
    List<SocketChannel> pair = sockets(2);
    List<SocketChannel> computed = new CopyOnWriteArrayList<>();
    pair.get(0).close().syncUninterruptibly();

    pair.forEach(socket -> lane.threads.handshakesOf(socket).execute(() -> computed.add(socket)));

    await("the open one is computed", () -> computed.contains(pair.get(1)));
    assertThat(computed).containsExactly(pair.get(1));
  }

  private final class Mute implements Connection.Side {
    @Override
    public void secured(PublicKey peerKey) {}

    @Override
    public int maxBytes(FrameType type) {
      return -1;
    }

    @Override
    public ReceiveBudget budget() {
      return lane.fromStrangers;
    }

    @Override
    public void frame(FrameType type, byte[] body) {}

    @Override
    public void closed(String why) {}
  }
}
