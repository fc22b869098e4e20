package io.serverlessbft.benchmarks.deploy;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.channel.socket.nio.NioSocketChannel;
import java.io.IOException;
import java.net.InetAddress;
import java.time.Duration;
import java.util.concurrent.TimeUnit;

/**
 * Passes TCP streams from one port of loopback to another, each byte a fixed time late. It holds
 * what is sent in that time.
 */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write closes its channel, which ends both.
final class DelayProxy implements AutoCloseable {
  private final EventLoopGroup loop = new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory());
  private final Duration oneWay;

  DelayProxy(int port, int targetPort, Duration oneWay) throws IOException {
    this.oneWay = oneWay;
    ChannelFuture bound =
        new ServerBootstrap()
            .group(loop)
            .channel(NioServerSocketChannel.class)
            .childOption(ChannelOption.AUTO_READ, false)
            .childHandler(
                new ChannelInitializer<>() {
                  @Override
                  protected void initChannel(Channel caller) {
                    connect(caller, targetPort);
                  }
                })
            .bind(InetAddress.getLoopbackAddress(), port)
            .awaitUninterruptibly();
    if (!bound.isSuccess()) {
      loop.shutdownGracefully();
      throw new IOException("the delay cannot listen on port " + port, bound.cause());
    }
  }

  private void connect(Channel caller, int targetPort) {
    ChannelFuture target =
        new Bootstrap()
            .group(loop)
            .channel(NioSocketChannel.class)
            .handler(new Relay(caller))
            .connect(InetAddress.getLoopbackAddress(), targetPort);
    caller.pipeline().addLast(new Relay(target.channel()));
    target.addListener(
        done -> {
          if (done.isSuccess()) {
            caller.config().setAutoRead(true);
          } else {
            caller.close();
          }
        });
  }

  private final class Relay extends ChannelInboundHandlerAdapter {
    private final Channel other;

    Relay(Channel other) {
      this.other = other;
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object bytes) {
      later(() -> other.writeAndFlush(bytes));
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
      later(
          () ->
              other.writeAndFlush(Unpooled.EMPTY_BUFFER).addListener(ChannelFutureListener.CLOSE));
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
      context.close();
    }

    private void later(Runnable action) {
      loop.schedule(action, oneWay.toNanos(), TimeUnit.NANOSECONDS);
    }
  }

  @Override
  public void close() {
    loop.shutdownGracefully(0, 1, TimeUnit.SECONDS).awaitUninterruptibly();
  }
}
