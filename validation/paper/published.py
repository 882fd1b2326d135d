"""Tables 1 and 2 of Luss, Rosset and Shahar (2012), Annals of Applied Statistics 6:253-283."""

from typing import NamedTuple


class Summary(NamedTuple):
    """One row of either table. The first three are held-out root mean squared errors."""

    best: float  # the least along the path
    isotonic: float
    linear: float
    best_step: float
    path_length: float


TABLE_1 = {  # by model and dimension
    (1, 2): Summary(4.06, 4.06, 4.80, 625, 999),
    (1, 4): Summary(8.64, 8.67, 8.83, 28, 4861),
    (1, 6): Summary(14.27, 14.64, 12.87, 8, 8520),
    (1, 8): Summary(24.41, 25.61, 16.89, 4, 10604),
    (2, 2): Summary(2.01, 2.01, 2.13, 44, 437),
    (2, 4): Summary(4.67, 4.73, 6.07, 18, 3711),
    (2, 6): Summary(19.79, 29.43, 19.62, 3, 7685),
    (2, 8): Summary(76.23, 197.71, 65.40, 2, 10153),
    (3, 2): Summary(2.02, 2.02, 2.17, 62, 628),
    (3, 4): Summary(6.67, 7.06, 10.10, 19, 7558),
    (3, 6): Summary(88.59, 129.91, 70.77, 4, 11787),
    (4, 2): Summary(0.63, 0.63, 0.67, 8, 8),
    (4, 4): Summary(1.27, 1.27, 1.29, 9, 30),
    (4, 6): Summary(1.91, 1.91, 1.92, 4, 85),
    (4, 8): Summary(2.55, 2.56, 2.54, 5, 267),
    (5, 2): Summary(2.00, 2.00, 2.11, 4, 5),
    (5, 4): Summary(4.00, 4.00, 4.47, 6, 25),
    (5, 6): Summary(6.04, 6.04, 7.27, 87, 103),
    (5, 8): Summary(8.30, 8.30, 10.90, 67, 430),
}

TABLE_2 = {  # by number of variables
    1: Summary(6.46, 6.50, 6.46, 9, 17),
    2: Summary(4.91, 4.95, 5.24, 7, 26),
    3: Summary(3.73, 3.76, 4.02, 9, 37),
    4: Summary(3.83, 3.91, 4.04, 7, 62),
    5: Summary(3.32, 3.36, 3.92, 15, 109),
    6: Summary(3.28, 3.37, 3.77, 15, 114),
    7: Summary(3.29, 3.36, 3.37, 8, 128),
}

BASEBALL_GROUPS = 29
