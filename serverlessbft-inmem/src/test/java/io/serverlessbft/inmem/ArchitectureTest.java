package io.serverlessbft.inmem;

import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.*;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.*;
import com.tngtech.archunit.core.importer.*;
import com.tngtech.archunit.lang.ArchRule;
import io.serverlessbft.core.client.TypedClient;
import io.serverlessbft.core.machine.Counters;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
  private static final JavaClasses CODE =
      new ClassFileImporter()
          .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
          .importPackages("io.serverlessbft");
  private static final List<String> ROLES = List.of("client", "shim", "executor", "verifier");
  private static final String[] MACHINES =
      core("client", "shim", "executor", "verifier", "consensus", "auth", "wire", "machine");

  private static final String IMPURE_TYPES =
      "java\\.(io\\.(File|RandomAccessFile|PrintStream).*|net\\..*|nio\\.(file|channels)\\..*|sql\\..*|lang\\.(Runtime|Process.*)|security\\.SecureRandom|time\\.Clock|util\\.Timer|util\\.concurrent\\.(.*Executor.*|ForkJoin.*|ThreadLocalRandom|CountDownLatch|Semaphore|.*BlockingQueue|locks\\..*))|org\\.slf4j\\..*";
  private static final String IMPURE_CALLS =
      "java\\.lang\\.System\\.(?!arraycopy).*|java\\.lang\\.Thread\\.(?!currentThread).*|java\\.time\\.\\w+\\.now\\(.*|java\\.lang\\.(Strict)?Math\\.random.*|java\\.util\\.UUID\\.randomUUID.*|java\\.util\\.(Splittable)?Random\\.<init>\\(\\)|java\\.util\\.Collections\\.shuffle\\(java.util.List\\)|.*\\.(parallel|parallelStream|wait)\\(.*|java\\.util\\.concurrent\\.CompletableFuture\\.(\\w+Async|join|get|orTimeout|completeOnTimeout)\\(.*";

  private static String[] core(String... packages) {
    return Arrays.stream(packages)
        .map(name -> "io.serverlessbft.core." + name + "..")
        .toArray(String[]::new);
  }

  private static ArchRule purity(DescribedPredicate<? super JavaClass> subjects) {
    return noClasses()
        .that(subjects)
        .should()
        .dependOnClassesThat()
        .haveNameMatching(IMPURE_TYPES)
        .orShould()
        .accessTargetWhere(
            DescribedPredicate.<JavaAccess<?>>describe(
                "reads a clock, waits or draws randomness",
                access -> access.getTarget().getFullName().matches(IMPURE_CALLS)));
  }

  @Test
  void machinesHaveNoIoClockThreadOrRandomnessOfTheirOwn() {
    // Counters is what drivers log with; the next test keeps machines from it.
    // TypedClient is the side of the client that blocks its caller.
    purity(
            resideInAnyPackage(MACHINES)
                .and(
                    DescribedPredicate.not(
                        JavaClass.Predicates.belongToAnyOf(Counters.class, TypedClient.class))))
        .check(CODE);
  }

  @Test
  void machinesLogOnlyThroughTheirEffects() {
    noClasses()
        .that()
        .resideInAnyPackage(MACHINES)
        .and()
        .doNotHaveFullyQualifiedName(Counters.class.getName())
        .should()
        .dependOnClassesThat()
        .belongToAnyOf(Counters.class)
        .check(CODE);
  }

  @Test
  void thatRuleCatchesADriver() {
    assertThat(
            purity(resideInAnyPackage(core("runtime")))
                .evaluate(CODE)
                .getFailureReport()
                .toString())
        .contains("System.nanoTime", "java.lang.Thread", "SecureRandom");
  }

  @Test
  void machinesKnowNeitherDriversNorAdapters() {
    noClasses()
        .that()
        .resideInAnyPackage(MACHINES)
        .should()
        .dependOnClassesThat(
            resideInAnyPackage(core("runtime", "host", "io"))
                .or(resideInAnyPackage("io.serverlessbft.core")))
        .check(CODE);
  }

  @Test
  void rolesMeetOnlyOnTheWire() {
    for (String role : ROLES) {
      noClasses()
          .that()
          .resideInAnyPackage(MACHINES)
          .and()
          .resideOutsideOfPackages(core(role))
          .should()
          .dependOnClassesThat()
          .resideInAnyPackage(core(role))
          .check(CODE);
    }
  }

  @Test
  void nothingInCoreOutsideConsensusKnowsAProtocol() {
    noClasses()
        .that()
        .resideInAPackage("io.serverlessbft.core..")
        .and()
        .resideOutsideOfPackages(core("consensus"))
        .should()
        .dependOnClassesThat()
        .resideInAPackage("io.serverlessbft.core.consensus.*..")
        .check(CODE);
  }

  @Test
  void theApiNeedsOnlyTheJdk() {
    classes()
        .that()
        .resideInAPackage("io.serverlessbft.api..")
        .should()
        .onlyDependOnClassesThat()
        .resideInAnyPackage("io.serverlessbft.api..", "java..", "org.jspecify..")
        .check(CODE);
  }

  @Test
  void coreKnowsNoFaultyBehaviour() {
    noClasses()
        .that()
        .resideInAPackage("io.serverlessbft.core..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("io.serverlessbft.inmem..")
        .check(CODE);
  }

  @Test
  void packagesHaveNoCycles() {
    slices().matching("io.serverlessbft.(**)").should().beFreeOfCycles().check(CODE);
  }
}
