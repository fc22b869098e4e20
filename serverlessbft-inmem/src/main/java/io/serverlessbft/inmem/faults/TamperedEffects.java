package io.serverlessbft.inmem.faults;

import io.serverlessbft.api.spi.Address;
import io.serverlessbft.core.machine.Effects;
import io.serverlessbft.core.machine.Event;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** A node's effects, with its frames led through a {@link FaultyNode}. */
record TamperedEffects(FaultyNode node, Effects honest) implements Effects {
  @Override
  public void send(Address to, byte[] frame) {
    node.send(to, frame, honest::send, honest::after);
  }

  @Override
  public void enterEpoch(byte[] description) {
    node.adversary.learn(description);
    honest.enterEpoch(description);
  }

  @Override
  public long now() {
    return honest.now();
  }

  @Override
  public long wallClock() {
    return honest.wallClock();
  }

  @Override
  public long random() {
    return honest.random();
  }

  @Override
  public void after(long delayMillis, Runnable action) {
    honest.after(delayMillis, action);
  }

  @Override
  public <T> void compute(Supplier<T> work, Consumer<T> then) {
    honest.compute(work, then);
  }

  @Override
  public void count(Event event) {
    honest.count(event);
  }

  @Override
  public void log(Event event, String detail) {
    honest.log(event, detail);
  }
}
