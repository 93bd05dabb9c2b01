from . import symmetry
from .applications.petz import PetzRecovery, petz_map, petz_recovery
from .applications.programmable import ProgrammableMeasurement
from .dynamics.channels import evolution_channel, noisy_encoding
from .dynamics.process import ProcessTensor, non_markovianity, process_tensor
from .errors import AccuracyWarning, FileFormatError, IntegrationError, SizeLimitError, SolverError
from .export import to_csv, to_latex
from .limits import size_limits
from .operators.channels import channel_fidelity, rand_isometry
from .operators.choi import Choi
from .operators.instrument import Instrument
from .operators.linking import link
from .plots import plot_circuit, plot_merit, plot_walk
from .programs.certificate import Certificate
from .programs.verification import InvalidCertificate
from .protocols.conversion import convert
from .protocols.converter import converter_comb, converter_instrument
from .protocols.noise import memory_dephasing, memory_depolarizing
from .protocols.operation import Operation
from .protocols.probes import Probe, qubit_probe, qudit_probe
from .protocols.protocol import Protocol
from .protocols.trajectories import Samples
from .protocols.walk import Walk
from .sdp.backend import ClarabelSolver
from .sdp.diamond import diamond_norm
from .sdp.operator_expression import ChoiExpression
from .sdp.solving import solve
from .sdp.variables import SupermapVariable, supermap_variable
from .storage.files import load, save
from .supermaps.causal import CausalClass, General, Parallel, Sequential
from .supermaps.comb import Comb
from .supermaps.superchannel import Superchannel, Superinstrument
from .supermaps.switch import quantum_switch
from .sweeps import SweepError, sweep
from .tasks.ensembles import ChannelDiscrimination, ChannelInversion, Transformation
from .tasks.isometry import (
    ErrorDetection,
    IsometryAdjointation,
    IsometryInversion,
    ProbabilisticIsometryInversion,
)
from .tasks.noisy import NoiseProtection, NoisyInversion
from .tasks.registry import available_tasks, register_task
from .tasks.result import Result
from .tasks.task import Task
from .tasks.unitary import UnitaryConjugation, UnitaryTransposition

__all__ = [
    "AccuracyWarning",
    "CausalClass",
    "Certificate",
    "ChannelDiscrimination",
    "ChannelInversion",
    "Choi",
    "ChoiExpression",
    "ClarabelSolver",
    "Comb",
    "ErrorDetection",
    "FileFormatError",
    "General",
    "Instrument",
    "IntegrationError",
    "InvalidCertificate",
    "IsometryAdjointation",
    "IsometryInversion",
    "NoiseProtection",
    "NoisyInversion",
    "Operation",
    "Parallel",
    "PetzRecovery",
    "ProbabilisticIsometryInversion",
    "Probe",
    "ProcessTensor",
    "ProgrammableMeasurement",
    "Protocol",
    "Result",
    "Samples",
    "Sequential",
    "SizeLimitError",
    "SolverError",
    "Superchannel",
    "Superinstrument",
    "SupermapVariable",
    "SweepError",
    "Task",
    "Transformation",
    "UnitaryConjugation",
    "UnitaryTransposition",
    "Walk",
    "available_tasks",
    "channel_fidelity",
    "convert",
    "converter_comb",
    "converter_instrument",
    "diamond_norm",
    "evolution_channel",
    "link",
    "load",
    "memory_dephasing",
    "memory_depolarizing",
    "noisy_encoding",
    "non_markovianity",
    "petz_map",
    "petz_recovery",
    "plot_circuit",
    "plot_merit",
    "plot_walk",
    "process_tensor",
    "quantum_switch",
    "qubit_probe",
    "qudit_probe",
    "rand_isometry",
    "register_task",
    "save",
    "size_limits",
    "solve",
    "supermap_variable",
    "sweep",
    "symmetry",
    "to_csv",
    "to_latex",
]

__version__: str
