"""mrjob's EMR runner, reduced to building requests and listing the files that they need."""

import os
from typing import Any

from mrjob.conf import combine_dicts
from mrjob.emr import EMRJobRunner
from mrjob.setup import UploadDirManager

from jobs.runtime import storage
from lib.threads import in_threads
from runners.engines.distributed import GivenPaths

RELEASE = "7.14.0"
IDLE_MINUTES = 30
_TAGS = "mapreduce.job.tags"


def killing_step(tag: str) -> dict[str, Any]:
    """It ends the YARN job with this tag. Cancelling a step only stops the job's client."""
    script = (
        f"yarn application -list -appTags {tag} | grep -o '^application_[0-9_]*'"
        " | xargs -r yarn application -kill"
    )
    return {
        "Name": f"slc kill ({tag})",
        "ActionOnFailure": "CONTINUE",
        "HadoopJarStep": {"Jar": "command-runner.jar", "Args": ["bash", "-c", script]},
    }


class EmrRunner(GivenPaths, EMRJobRunner):
    def __init__(self, folder: str = "", **kwargs: Any) -> None:
        """Local files go below `folder`. Making one calls nothing."""
        self._conf_paths = kwargs.get("conf_paths") or ()
        super().__init__(**kwargs)
        self._upload_mgr = UploadDirManager(f"{folder}/")

    @classmethod
    def _default_opts(cls) -> dict[str, Any]:
        ours = {
            "applications": ["Hadoop"],
            "check_cluster_every": 5,
            "image_version": RELEASE,
            "label": "slc",
            "max_mins_idle": IDLE_MINUTES,
        }
        return {**combine_dicts(super()._default_opts(), ours), "region": None}

    def _fix_s3_tmp_and_log_uri_opts(self) -> None:
        # mrjob would list all buckets and make one.
        self._opts["cloud_tmp_dir"] = self._opts["cloud_tmp_dir"] or ""

    def _parse_bootstrap(self) -> list[list[Any]]:
        """Look for a bootstrap's files beside the config too, so that it works from any folder."""
        commands = super()._parse_bootstrap()
        folders = [os.path.dirname(os.path.expanduser(path)) for path in self._conf_paths]
        for token in (token for command in commands for token in command):
            if isinstance(token, dict) and storage.is_local(token["path"]):
                beside = (os.path.join(folder, token["path"]) for folder in reversed(folders))
                token["path"] = next(filter(os.path.exists, beside), token["path"])
                os.stat(token["path"])
        return commands

    def get_image_version(self) -> str:
        return RELEASE

    def cluster_request(self, logs: str) -> dict[str, Any]:
        """The arguments of RunJobFlow."""
        options = self._opts
        options["cloud_log_dir"] = logs
        self._add_bootstrap_files_for_upload()
        request = self._cluster_kwargs()
        request["Instances"]["KeepJobFlowAliveWhenNoSteps"] = True
        # EMR's own timer, in place of the script by which mrjob shuts the primary node down.
        idle = max(60, int(options["max_mins_idle"] * 60))
        request.setdefault("AutoTerminationPolicy", {"IdleTimeout": idle})
        # Tags count for IAM only if the cluster has them from the start.
        tags = {tag["Key"]: tag["Value"] for tag in request.get("Tags", ())} | options["tags"]
        request["Tags"] = [{"Key": key, "Value": str(value)} for key, value in sorted(tags.items())]
        return request

    def step_requests(self, name: str, tag: str) -> list[dict[str, Any]]:
        """The steps for AddJobFlowSteps: the job, after a download of --libjars if any."""
        jobconf = self._opts["jobconf"]
        jobconf[_TAGS] = ",".join(filter(None, (jobconf.get(_TAGS), tag)))
        self._add_master_node_setup_files_for_upload()
        if self._opts["hadoop_streaming_jar"]:
            self._upload_mgr.add(self._opts["hadoop_streaming_jar"])
        # The driver decides when the cluster ends.
        return [
            step | {"Name": f"slc {name} ({tag}-{number})", "ActionOnFailure": "CONTINUE"}
            for number, step in enumerate(self._steps_to_submit())
        ]

    def upload(self) -> None:
        """Put in place the files that the requests name."""
        places = list(self._upload_mgr.path_to_uri().items())
        for kind in ("file", "archive_file"):
            for name, path in self._working_dir_mgr.name_to_path(kind).items():
                places.append((path, self._dest_in_wd_mirror(path, name)))
        wanted = [(path, uri) for path, uri in places if uri]
        in_threads(lambda pair: storage.write(pair[1], storage.stream(pair[0])), wanted, 8)
