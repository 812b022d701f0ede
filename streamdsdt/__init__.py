from streamdsdt.core.detector import Detector
