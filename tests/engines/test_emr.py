"""The EMR engine on moto, with the toy job, and the files in emr_configs."""

import json
import re
import shutil
import subprocess
import sys

import botocore.session
import pytest
from botocore.validate import ParamValidator

from lib.errors import InputError, RunError
from runners.engines import make_engine
from tests.engines.support import ROOT, names, toy_result, toy_step, unavailable

pytestmark = pytest.mark.emr

CONFIGS = ROOT / "emr_configs"
QUICK = ["--check-cluster-every", "0.1", "--python-bin", f"'{sys.executable}'"]
SMALL = ["-c", str(CONFIGS / "small.conf"), *QUICK]


def run_toy(bucket, tmp_path, arguments=SMALL, **params):
    with make_engine("emr", arguments) as engine:
        engine.work = engine.work_folder(f"{bucket}/out")
        step = toy_step(f"{engine.work}/step", tmp_path, **params)
        engine.run(step)
    return step


def existing_cluster(aws):
    groups = [
        {"InstanceRole": role, "InstanceType": "r5.2xlarge", "InstanceCount": count}
        for role, count in (("MASTER", 1), ("CORE", 3))
    ]
    return aws.client("emr").run_job_flow(
        Name="theirs",
        ReleaseLabel="emr-7.14.0",
        JobFlowRole="node",
        ServiceRole="service",
        Instances={"InstanceGroups": groups, "KeepJobFlowAliveWhenNoSteps": True},
    )["JobFlowId"]


@pytest.mark.parametrize(("size", "slots"), [("small", 8), ("large", 144)])
def test_the_request_is_valid_and_describing_it_calls_nothing(
    aws, size, slots, tmp_path, monkeypatch
):
    subprocess.run([sys.executable, "-m", "emr_configs", tmp_path / "mine"], cwd=ROOT, check=True)
    monkeypatch.chdir(tmp_path)
    with make_engine("emr", ["-c", f"mine/{size}.conf", "--subnet", "subnet-1"]) as engine:
        engine.work = engine.work_folder("s3://bucket/results/today")
        text = engine.describe()
        assert engine.slots() == slots
    assert not aws.emr_calls and not aws.s3_calls
    request = json.loads(text[text.index("{") :])
    shape = botocore.session.get_session().get_service_model("emr").shape_for("RunJobFlowInput")
    assert not ParamValidator().validate(request, shape).generate_report()
    assert request["ReleaseLabel"].startswith("emr-7.")
    assert request["AutoTerminationPolicy"] == {"IdleTimeout": 1800}
    assert request["Instances"]["KeepJobFlowAliveWhenNoSteps"]
    assert request["LogUri"] == "s3://bucket/results/_emr-logs/"
    assert {"Key": "for-use-with-amazon-emr-managed-policies", "Value": "true"} in request["Tags"]
    roles = (CONFIGS / "iam.yaml").read_text()
    assert f"RoleName: {request['ServiceRole']}\n" in roles
    assert f"InstanceProfileName: {request['JobFlowRole']}\n" in roles


def test_a_given_cluster_is_used_and_left_running(aws, emr, bucket, tmp_path):
    arguments = ["--cluster-id", existing_cluster(aws), *QUICK]
    with make_engine("emr", arguments) as engine:
        engine.task_bytes = 11 << 30
        assert (engine.slots(), engine.threads()) == (12, 2)
    step = run_toy(bucket, tmp_path, arguments, lines=2, reducers=2, groups=2)
    assert toy_result(step) == {g: (g, sum(range(g, 2000, 2)), 2, 1) for g in range(2)}
    assert emr.states() == ["RUNNING"]
    assert not emr.calls("CancelSteps")
    assert not [name for name in names(bucket) if not name.startswith("out/_work/step/")]


def test_an_interrupt_cancels_the_step_on_a_given_cluster(aws, emr, bucket, tmp_path, monkeypatch):
    def interrupt(self, step_id):
        raise KeyboardInterrupt

    monkeypatch.setattr("runners.engines.emr.EmrEngine._wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_toy(bucket, tmp_path, ["--cluster-id", existing_cluster(aws), *QUICK])
    assert len(emr.calls("CancelSteps")) == 1
    assert emr.states() == ["RUNNING"]


@pytest.mark.parametrize(
    ("arguments", "params", "message"),
    [
        ([], {"exit": 137}, "lack of memory.*logs in s3://.*/_emr-logs/j-.*/steps/s-"),
        (["--python-bin", "/no/python"], {}, "could not start Python"),
        (["--python-bin", f"'{sys.executable}' -S"], {}, "not ready.*needs numpy, found none"),
    ],
)
def test_a_failure_is_explained_and_ends_the_cluster(
    emr, bucket, tmp_path, arguments, params, message
):
    with pytest.raises(RunError, match=message):
        run_toy(bucket, tmp_path, [*SMALL, *arguments], lines=1, **params)
    assert emr.states() == ["TERMINATED"]


def test_a_failed_bootstrap_shows_its_own_error(emr, bucket, tmp_path):
    def boot(cluster, request):
        raise subprocess.CalledProcessError(1, "b.sh", stderr="+ pip\nERROR: no numba\n+ exit\n")

    emr.boot = boot
    with pytest.raises(RunError, match="bootstrap action 1 .*ERROR: no numba"):
        run_toy(bucket, tmp_path)
    assert len(emr.states()) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "needs --cluster-id, or a config"),
        (["-c", "absent.conf"], "absent.conf"),
        ([*SMALL, "--bootstrap", "sh absent.sh#"], "absent.sh"),
        (SMALL, "pass --work-dir"),
    ],
)
def test_bad_usage_starts_nothing(aws, arguments, message):
    with pytest.raises(InputError, match=message), make_engine("emr", arguments) as engine:
        engine.work_folder("/local/out")
    assert not aws.emr_calls


def test_the_templates_pass_cfn_lint(aws):
    if not (linter := shutil.which("cfn-lint", path=f"{sys.prefix}/bin")):
        unavailable("needs cfn-lint: install the test-engines extra")
    done = subprocess.run([linter, *CONFIGS.glob("*.yaml")], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_nodes_are_checked_for_what_the_package_needs():
    from jobs.runtime import check_node

    needs = dict(re.findall(r"^    ([\w-]+)[>=]=([\d.]+)$", (ROOT / "setup.cfg").read_text(), re.M))
    pins = dict(re.findall(r"^(.+)==(.+)$", (CONFIGS / "requirements.txt").read_text(), re.M))
    for name, version in check_node.PACKAGES.items():
        assert needs[name] == version
        assert not check_node._older(pins[name], version)
