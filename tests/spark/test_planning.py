"""Eviction policies and profiles, in real Spark."""

import json
import os
import re

import pytest

from bench.checkout import TERACACHE, spark_submit
from tests.processes import JAR_ALONE, Runs, cluster_home, run, succeeded

pytestmark = pytest.mark.usefixtures("quick_start")
POLICIES = ["lru", "frequency", "lineage", "cost"]


@pytest.fixture(scope="module")
def runs(module_work):
    (module_work / "cut.json").write_text('{"version": 1, "rdds": [')
    cases = [f"dear_and_cheap+{policy},eviction={policy}" for policy in POLICIES]
    for case in ["rounds", "traps"]:
        cases += [f"{case}+recorded,profile.record={case}.profile"]
        cases += [f"{case}+planned,profile.use={case}.profile"]
    cases += ["rounds+other,profile.use=traps.profile", "rounds+cut,profile.use=cut.json"]
    cases += ["plain+recorded,profile.record=plain.profile"]
    cases += ["plain+ignored,profile.use=rounds.profile,profile.ignorePersist=true"]
    return Runs(module_work, *cases)


@pytest.mark.parametrize("policy", POLICIES)
def test_only_cost_keeps_the_dear_rdd_from_a_cheap_one(runs, policy):
    name = f"dear_and_cheap+{policy}"
    (dear, cheap), figures = runs.counts(name), runs.report(name)
    assert figures["blocks_mapped"] >= 5 and cheap == 4
    assert (dear == 4) == (figures["blocks_evicted"] == 0) == (policy == "cost")


def test_a_profile_has_the_graph_with_sizes_and_times(runs):
    assert runs.counts("rounds+recorded")[0] > 4
    assert runs.report("rounds+recorded")["blocks_mapped"] == 0
    profile = json.loads((runs.work / "rounds.profile").read_text())
    rdds = {rdd["site"].split()[0]: rdd for rdd in profile["rdds"]}
    assert [job["site"].split(" at Planning.scala:")[0] for job in profile["jobs"]] == [
        "count",
        "count",
        "sum",
    ]
    data = rdds["mapPartitions"]
    assert data["seconds"] >= 0.4 and data["bytes"] == pytest.approx(1000 * 1064, rel=0.1)
    assert rdds["zipPartitions"]["seconds"] < data["seconds"]
    assert rdds["reduceByKey"]["shuffled"] == rdds["reduceByKey"]["parents"]
    plan = json.loads(succeeded(run([TERACACHE, "plan", "rounds.profile"], runs.work)).stdout)
    assert plan["persist"][0] == data["id"] and len(plan["persist"]) == 3
    assert "Putting block" not in runs.process.stderr


def check_planned(runs):
    assert runs.counts("rounds+planned") == [4, 6 * 4]
    figures = runs.report("rounds+planned")
    assert figures["plan"]["jobs_matched"] == figures["plan"]["jobs"] == 7
    assert figures["plan"]["rdds_in_h2"] == figures["plan"]["rdds_released"] == 7
    assert all(rdd["planned"] for rdd in figures["rdds"])


def test_a_longer_run_computes_each_branch_point_once_and_releases_it(runs):
    check_planned(runs)


@pytest.mark.slow
def test_so_it_does_on_executors_that_have_only_the_jar(work):
    how = {"master": "local-cluster[2,1,1024]", "settings": JAR_ALONE, **cluster_home(work)}
    cases = ["rounds+recorded,profile.record=p", "rounds+planned,profile.use=p"]
    check_planned(Runs(work, *cases, launcher=[spark_submit()], **how))


@pytest.mark.parametrize(
    ("name", "said"), [("rounds+other", "of another program"), ("rounds+cut", "cut short")]
)
def test_a_wrong_profile_is_named_and_persists_nothing(runs, name, said):
    assert runs.report(name)["blocks_mapped"] == 0 and said in runs.process.stderr


def test_the_programs_own_persist_is_kept_unless_it_is_to_be_ignored(runs):
    assert runs.report("plain+recorded")["blocks_mapped"] == 4
    figures = runs.report("plain+ignored")
    assert (figures["blocks_mapped"], figures["plan"]["persists_ignored"]) == (0, 1)


def test_records_that_change_are_not_persisted_and_a_later_persist_works(runs):
    figures = runs.report("traps+planned")
    assert figures["blocks_mapped"] > 0 and figures["blocks_refused"] == {}


def test_an_edited_profile_changes_no_answer(runs, work):
    (work / "p").write_text((runs.work / "traps.profile").read_text().replace("true", "false"))
    edited = Runs(work, "traps+edited,profile.use=p", SPARK_HOME=os.environ["NEWEST_SPARK_HOME"])
    refused = edited.report("traps+edited")["blocks_refused"]
    assert refused == {"reuses_objects": 4, "changed_by_reader": 2}


@pytest.mark.slow
def test_the_same_ranking_decides_what_stays_in_memory(work):
    sizes = ["--dram", "1536m", "--split", "256m", "--capacity", "480m"]
    lines = succeeded(run([TERACACHE, "conf", *sizes])).stdout
    (work / "conf").write_text(
        re.sub(r"-Dteracache.dram=\d+", f"-Dteracache.dr2={280 << 20}", lines)
    )
    cases = [f"residents+{policy},eviction={policy}" for policy in ("cost", "lru")]
    runs = Runs(work, *cases, launcher=[spark_submit(), "--properties-file", "conf"])

    def lead(policy):
        rdds = runs.report(f"residents+{policy}")["rdds"]
        share = {rdd["name"]: rdd["bytes_resident"] / rdd["bytes"] for rdd in rdds}
        return share["dear"] - share["cheap"]

    assert lead("cost") > 0.3 and lead("lru") < 0.1
