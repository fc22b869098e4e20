package io.serverlessbft.core.executor;

import io.serverlessbft.api.Application;
import io.serverlessbft.api.Procedure;
import io.serverlessbft.core.wire.Call;
import io.serverlessbft.core.wire.Run;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** An application's procedures, by name and version. */
final class Catalog {
  private final List<Procedure<?, ?>> all;
  private final Map<String, List<Procedure<?, ?>>> byName = new HashMap<>();

  Catalog(Application application) {
    // Application.of refuses duplicates, which a user's own implementation may not.
    all = Application.of(application.procedures()).procedures();
    for (Procedure<?, ?> procedure : all) {
      byName.computeIfAbsent(procedure.name(), unused -> new ArrayList<>()).add(procedure);
    }
  }

  List<Procedure<?, ?>> all() {
    return all;
  }

  @Nullable Procedure<?, ?> find(Call call) {
    List<Procedure<?, ?>> versions = byName.getOrDefault(call.procedure(), List.of());
    for (int i = 0; i < versions.size(); i++) {
      if (versions.get(i).version() == call.version()) {
        return versions.get(i);
      }
    }
    return null;
  }

  /** Returns the abstention on a call that {@link #find} has no procedure for. */
  Run lacks(Call call) {
    List<Procedure<?, ?>> versions = byName.get(call.procedure());
    String others = versions == null ? "" : ", only " + versions;
    return Run.without(
        Run.Kind.UNKNOWN_PROCEDURE,
        "the executor has no procedure "
            + call.title()
            + others
            + "; deploy it to the zones before calling it");
  }
}
