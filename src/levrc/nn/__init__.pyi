from .dataset import Dataset as Dataset
from .fc_unet import FCUNet as FCUNet
from .optimizer import MuonAdamW as MuonAdamW
from .optimizer import WarmUpDecay as WarmUpDecay
from .physics import Physics as Physics
from .stage_loss import StageLoss as StageLoss
from .unet import UNet as UNet
