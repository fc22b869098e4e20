package io.serverlessbft.inmem;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.ExecutorSpawner;
import io.serverlessbft.api.ZoneExecutor;
import io.serverlessbft.api.spi.Journal;
import io.serverlessbft.api.spi.Storage;
import io.serverlessbft.api.spi.Transport;
import io.serverlessbft.api.spi.VerifierLink;
import io.serverlessbft.core.ClientBuilder;
import io.serverlessbft.core.ZonePolicy;
import java.time.Duration;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** What an {@link InMemoryCluster} is assembled from. */
record Parts(
    Application application,
    Transport transport,
    Storage storage,
    Function<String, Journal> journals,
    Function<Map<String, ZoneExecutor>, ExecutorSpawner> spawner,
    UnaryOperator<ExecutorSpawner> spawnerWrapper,
    BiFunction<String, VerifierLink, VerifierLink> linkWrapper,
    ZonePolicy zonePolicy,
    Duration verifierDelay,
    Consumer<ClientBuilder> clientSettings) {}
