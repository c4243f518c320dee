"""The Flower app that bench/flower.py deploys, beside a copy of networks.py."""

import json
import resource
from pathlib import Path
from typing import Any

import numpy as np
import torch
from flwr.app import ArrayRecord, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import ServerApp
from flwr.serverapp.strategy import FedAvgM

from bench.networks import accuracy, as_tensors, network, train_epoch

client = ClientApp()
server = ServerApp()


def load(job: Any, part: object) -> tuple[Any, tuple[Any, Any]]:
    torch.set_num_threads(1)
    data = as_tensors(dict(np.load(f"{job['folder']}/{part}.npz")), job["mean"], job["deviation"])
    return network(Path(job["model"]), (1, 28, 28)), data


def train(message: Any, context: Any) -> Any:
    job = context.run_config
    net, data = load(job, context.node_config["part"])
    net.load_state_dict(message.content["arrays"].to_torch_state_dict())
    optimiser = torch.optim.SGD(net.parameters(), weight_decay=0.002)
    train_epoch(
        net, optimiser, data, 0.15, message.content["config"]["server-round"] - 1, job["rounds"]
    )
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    metrics = MetricRecord({"num-examples": len(data[1]), "memory": memory})
    return Message(
        RecordDict({"arrays": ArrayRecord(net.state_dict()), "metrics": metrics}), reply_to=message
    )


def coordinate(grid: Any, context: Any) -> None:
    job = context.run_config
    torch.manual_seed(1)
    net, test = load(job, "test")
    updates: list[Any] = []

    def gather(replies: list[Any], _weight: str) -> Any:
        updates.extend(
            {"bytes": reply["arrays"].count_bytes(), "memory": reply["metrics"]["memory"]}
            for reply in replies
        )
        return MetricRecord()

    def evaluate(_round: int, arrays: Any) -> Any:
        net.load_state_dict(arrays.to_torch_state_dict())
        return MetricRecord({"accuracy": accuracy(net, test)})

    nodes = {"min_train_nodes": job["workers"], "min_available_nodes": job["workers"]}
    strategy = FedAvgM(
        fraction_evaluate=0.0, server_momentum=0.7, train_metrics_aggr_fn=gather, **nodes
    )
    strategy.start(grid, ArrayRecord(net.state_dict()), job["rounds"], evaluate_fn=evaluate)
    Path(job["folder"], "flower.json").write_text(
        json.dumps({"accuracy": accuracy(net, test), "updates": updates})
    )


client.train()(train)
server.main()(coordinate)
