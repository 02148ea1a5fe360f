"""The narrow waist: masses, connectors and vectors, with no geometry."""

from feosc.network.changing import ChangingNetwork
from feosc.network.connectors import Connector, connect
from feosc.network.network import Network
from feosc.network.problem import Drive, Ensemble, Problem

__all__ = ["ChangingNetwork", "Connector", "Drive", "Ensemble", "Network", "Problem", "connect"]
