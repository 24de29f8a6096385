from ._check_model import check_model as check_model
