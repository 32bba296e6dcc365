# The access that deploy/aws.yaml needs: a role for the head, and a security group. In the cluster's region:
#   aws cloudformation deploy --stack-name distivm --template-file deploy/aws-access.yaml \
#       --capabilities CAPABILITY_NAMED_IAM --parameter-overrides Bucket=BUCKET YourAddress=203.0.113.7/32
#   aws cloudformation describe-stacks --stack-name distivm --query "Stacks[0].Outputs"
AWSTemplateFormatVersion: "2010-09-09"
Description: Access for a distivm cluster

Parameters:
  Bucket:
    Type: String
    Description: The one bucket that the driver may read and write
    AllowedPattern: "[a-z0-9.-]+"
  YourAddress:
    Type: String
    Description: The addresses from which SSH is admitted, no wider than a /16
    AllowedPattern: '(\d{1,3}\.){3}\d{1,3}/(1[6-9]|2\d|3[0-2])'

Resources:
  Group: # in the region's default VPC
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: SSH from one address, and all else only within the cluster
      SecurityGroupIngress:
        - { IpProtocol: tcp, FromPort: 22, ToPort: 22, CidrIp: { Ref: YourAddress } }
  WithinCluster:
    Type: AWS::EC2::SecurityGroupIngress
    Properties:
      GroupId: { Fn::GetAtt: [Group, GroupId] }
      SourceSecurityGroupId: { Fn::GetAtt: [Group, GroupId] }
      IpProtocol: "-1"

  HeadRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - { Effect: Allow, Principal: { Service: ec2.amazonaws.com }, Action: sts:AssumeRole }
      Policies:
        - PolicyName: distivm-head
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Sid: List
                Effect: Allow
                Action: [ec2:DescribeInstances, ec2:DescribeInstanceTypes]
                Resource: "*"
              - Sid: FindTheImage
                Effect: Allow
                Action: ssm:GetParameters
                Resource: arn:aws:ssm:*::parameter/aws/service/canonical/*
              - Sid: StartOnlyThisClustersMachines
                Effect: Allow
                Action: ec2:RunInstances
                Resource: arn:aws:ec2:*:*:instance/*
                Condition: { StringEquals: { "aws:RequestTag/ray-cluster-name": distivm } }
              - Sid: UseWhatAMachineNeeds
                Effect: Allow
                Action: ec2:RunInstances
                Resource:
                  - arn:aws:ec2:*::image/*
                  - arn:aws:ec2:*:*:key-pair/*
                  - arn:aws:ec2:*:*:network-interface/*
                  - arn:aws:ec2:*:*:spot-instances-request/*
                  - arn:aws:ec2:*:*:subnet/*
                  - arn:aws:ec2:*:*:volume/*
                  - Fn::Sub: arn:aws:ec2:*:*:security-group/${Group.GroupId}
              - Sid: TagNewMachines
                Effect: Allow
                Action: ec2:CreateTags
                Resource: arn:aws:ec2:*:*:instance/*
                Condition: { StringEquals: { "ec2:CreateAction": RunInstances } }
              - Sid: ManageOnlyThisClustersMachines
                Effect: Allow
                Action: [ec2:CreateTags, ec2:TerminateInstances]
                Resource: arn:aws:ec2:*:*:instance/*
                Condition: { StringEquals: { "aws:ResourceTag/ray-cluster-name": distivm } }
              - Sid: FirstUseOfSpot
                Effect: Allow
                Action: iam:CreateServiceLinkedRole
                Resource: arn:aws:iam::*:role/aws-service-role/spot.amazonaws.com/*
              - Sid: OneBucket
                Effect: Allow
                Action: [s3:ListBucket, s3:GetObject, s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload]
                Resource:
                  - Fn::Sub: arn:aws:s3:::${Bucket}
                  - Fn::Sub: arn:aws:s3:::${Bucket}/*
  HeadProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      InstanceProfileName: distivm-head
      Roles: [{ Ref: HeadRole }]

Outputs:
  SecurityGroupId:
    Value: { Fn::GetAtt: [Group, GroupId] }
